#include "server/options.h"

#include "core/base/sizes.h"
#include "server/base/limits.h"
#include "server/base/machine.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* OpenBLAS has buffers for 128 callers and crashes beyond; request threads call it too. */
enum { MOST_THREADS = 64 };

static const char *const commands[] = {[COMMAND_SERVE] = "serve",
                                       [COMMAND_BACKUP] = "backup",
                                       [COMMAND_RESTORE] = "restore",
                                       [COMMAND_RESET_ADMIN_TOKEN] = "reset-admin-token"};

/* K, M, G or T may follow, for powers of 1024. */
static bool read_count(const char *text, size_t low, size_t high, size_t *out)
{
    static const char suffixes[] = "KMGT";
    char *end = NULL;
    const size_t number = strtoul(text, &end, 10);
    const char *suffix = *end ? strchr(suffixes, toupper((unsigned char)*end)) : NULL;
    const size_t shift = suffix ? 10 * (size_t)(suffix - suffixes + 1) : 0;

    *out = number << shift;
    return *text >= '0' && *text <= '9' && !end[suffix != NULL] && number <= high >> shift &&
           *out >= low;
}

static bool set_database(options *o, const char *value)
{
    o->database = value;
    return *value && strcmp(value, ":memory:") != 0;
}

static bool set_address(options *o, const char *value)
{
    const char *colon = strrchr(value, ':');
    size_t port = 0;

    if (!colon || colon == value || !read_count(colon + 1, 0, 65535, &port))
        return false;
    const bool bracketed = *value == '[' && colon[-1] == ']';

    snprintf(o->host, sizeof o->host, "%.*s", (int)(colon - value) - 2 * bracketed,
             value + bracketed);
    snprintf(o->port, sizeof o->port, "%u", (unsigned short)port);
    return true;
}

static bool set_threads(options *o, const char *value)
{
    return read_count(value, 1, MOST_THREADS, &o->threads);
}

static bool set_no_auth(options *o, const char *value)
{
    static const char *const words[] = {"0", "1", "false", "true", "no", "yes"};

    for (size_t k = 0; k < DLF_COUNT(words); k++)
        if (strcasecmp(value, words[k]) == 0) {
            o->no_auth = k % 2;
            return true;
        }
    return false;
}

static bool set_certificate(options *o, const char *value)
{
    return *(o->certificate = value);
}

static bool set_key(options *o, const char *value)
{
    return *(o->key = value);
}

static bool set_lifeline(options *o, const char *value)
{
    return *(o->lifeline = value);
}

/* A browser's Origin has a scheme and no path, so anything else would silently never match. */
static bool set_origins(options *o, const char *value)
{
    for (const char *item = o->origins = value; *(item += strspn(item, ", "));
         item += strcspn(item, ", ")) {
        const size_t scheme = strcspn(item, ":, ");

        if (strncmp(item + scheme, "://", 3) != 0 ||
            scheme + 3 + strcspn(item + scheme + 3, "/*, ") != strcspn(item, ", "))
            return false;
    }
    return true;
}

static const struct {
    const char *flag, *variable, *argument, *meaning, *wants;
    bool (*set)(options *o, const char *value);
} settings[] = {
    {"--db", "DELFID_DB", "FILE", "the database (delfid.sqlite)", "the path of a file",
     set_database},
    {"--listen", "DELFID_LISTEN", "HOST:PORT",
     "the address; port 0 picks a free one (127.0.0.1:8750)", "HOST:PORT, such as 127.0.0.1:8750",
     set_address},
    {"--threads", "DELFID_THREADS", "N", "compute threads (one for each core)",
     "a number from 1 to 64", set_threads},
    {"--no-auth", "DELFID_NO_AUTH", "", "ask for no token; on a loopback address only",
     "true or false", set_no_auth},
    {"--tls-cert", "DELFID_TLS_CERT", "FILE", "serve HTTPS, with this PEM certificate chain",
     "the path of a file", set_certificate},
    {"--tls-key", "DELFID_TLS_KEY", "FILE", "and this PEM key", "the path of a file", set_key},
    {"--cors-origins", "DELFID_CORS_ORIGINS", "LIST", "the sites whose pages may call it (none)",
     "origins such as https://example.org, with no path or *, between commas", set_origins},
    {"--while-locked", "DELFID_WHILE_LOCKED", "FILE",
     "stop once no process holds a POSIX lock on it", "the path of a file", set_lifeline},
};

/* The settings come first, and then the limits. */
enum { SETTINGS = DLF_COUNT(settings), FLAGS = SETTINGS + LIMIT_KINDS };

static const char *flag_at(size_t k)
{
    return k < SETTINGS ? settings[k].flag : limits[k - SETTINGS].flag;
}

void options_print_usage(FILE *out)
{
    char name[40];

    fputs("usage: delfid serve [options]\n"
          "       delfid backup [--db FILE] COPY         copy the database, while it is in use\n"
          "       delfid restore [--db FILE] COPY        make the database from such a copy\n"
          "       delfid reset-admin-token [--db FILE]   replace a lost one, with the daemon "
          "stopped\n"
          "       delfid --version\n\n",
          out);
    for (size_t k = 0; k < SETTINGS; k++) {
        snprintf(name, sizeof name, "%s %s", settings[k].flag, settings[k].argument);
        fprintf(out, "  %-24s %s\n", name, settings[k].meaning);
    }
    for (const limit_setting *l = limits; l < limits + LIMIT_KINDS; l++) {
        snprintf(name, sizeof name, "%s N", l->flag);
        fprintf(out, "  %-24s %s (%zu)\n", name, l->meaning, l->value);
    }
    fputs(
        "\nN may end in K, M, G or T. Each flag has a variable: DELFID_MAX_JSON for --max-json.\n",
        out);
}

/* Reads the flag at argv[*at] into values[], and moves past it and its value. */
static dlf_status read_flag(char **argv, int *at, const char **values, dlf_error *err)
{
    const char *word = argv[(*at)++];
    const size_t length = strcspn(word, "=");

    for (size_t k = 0; k < FLAGS; k++) {
        if (strlen(flag_at(k)) != length || strncmp(word, flag_at(k), length) != 0)
            continue;
        if (word[length])
            values[k] = word + length + 1;
        else if (k < SETTINGS && !*settings[k].argument)
            values[k] = "true";
        else if (argv[*at])
            values[k] = argv[(*at)++];
        else
            return dlf_fail(err, DLF_EINVAL, "%s needs %s", word,
                            k < SETTINGS ? settings[k].wants : "a number");
        return DLF_OK;
    }
    return dlf_fail(err, DLF_EINVAL, "unknown option \"%s\"", word);
}

/* `given` is the flag's value, or NULL. */
static dlf_status apply(options *o, size_t k, const char *given, dlf_error *err)
{
    limit_setting *l = &limits[k < SETTINGS ? 0 : k - SETTINGS];
    const char *variable = k < SETTINGS ? settings[k].variable : l->variable;
    const char *value = given ? given : getenv(variable), *source = given ? flag_at(k) : variable;
    size_t number = 0;

    if (!value || (!given && !*value))
        return DLF_OK;
    if (k < SETTINGS)
        return settings[k].set(o, value) ? DLF_OK
                                         : dlf_fail(err, DLF_EINVAL, "%s must be %s, not \"%s\"",
                                                    source, settings[k].wants, value);
    if (!read_count(value, l->least, l->ceiling, &number))
        return dlf_fail(err, DLF_EINVAL, "%s must be a number from %zu to %zu, not \"%s\"", source,
                        l->least, l->ceiling, value);
    l->value = number;
    limits_user_storage_given |= l == limits + MAX_USER_STORAGE;
    return DLF_OK;
}

static dlf_status read_command(int argc, char **argv, options *o, dlf_error *err)
{
    for (int at = 1; at < argc; at++)
        if (strcmp(argv[at], "--help") == 0 || strcmp(argv[at], "-h") == 0)
            o->command = COMMAND_HELP;
        else if (strcmp(argv[at], "--version") == 0)
            o->command = COMMAND_VERSION;
    if (o->command != COMMAND_SERVE)
        return DLF_OK;
    for (; argc > 1 && o->command < DLF_COUNT(commands); o->command++)
        if (strcmp(argv[1], commands[o->command]) == 0)
            return DLF_OK;
    return dlf_fail(err, DLF_EINVAL,
                    "the command must be serve, backup, restore or reset-admin-token");
}

dlf_status options_read(int argc, char **argv, options *out, dlf_error *err)
{
    const char *values[FLAGS] = {0};

    *out = (options){COMMAND_SERVE, "delfid.sqlite", "127.0.0.1", "8750",
                     .threads = dlf_clamp(machine_cores(), 1, MOST_THREADS)};
    limits[MAX_MEMORY].value = machine_memory() / 2;
    if (read_command(argc, argv, out, err))
        return err->code;
    if (out->command >= COMMAND_HELP)
        return DLF_OK;
    const bool copies = out->command == COMMAND_BACKUP || out->command == COMMAND_RESTORE;

    for (int at = 2; at < argc;)
        if (copies && !out->backup && *argv[at] != '-')
            out->backup = argv[at++];
        else if (read_flag(argv, &at, values, err))
            return err->code;
    for (size_t k = 0; k < FLAGS; k++)
        if (apply(out, k, values[k], err))
            return err->code;
    if (copies && !out->backup)
        return dlf_fail(err, DLF_EINVAL, "%s needs the path of the copy", argv[1]);
    if (!out->certificate != !out->key)
        return dlf_fail(err, DLF_EINVAL, "--tls-cert and --tls-key need each other");
    return DLF_OK;
}
