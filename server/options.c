#define _GNU_SOURCE /* sched_getaffinity */
#include "server/options.h"

#include "core/base/sizes.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* OpenBLAS has buffers for 128 callers and crashes beyond; request threads call it too. */
enum { MOST_THREADS = 64 };

const char options_usage[] =
    "usage: delfid serve [options]\n"
    "       delfid --version\n"
    "\n"
    "  --db FILE           DELFID_DB       the database (delfid.sqlite)\n"
    "  --listen HOST:PORT  DELFID_LISTEN   the address; port 0 picks a free one (127.0.0.1:8750)\n"
    "  --threads N         DELFID_THREADS  compute threads, up to 64 (one for each core)\n"
    "  --no-auth           DELFID_NO_AUTH  ask for no token; on a loopback address only\n";

static bool read_count(const char *text, size_t low, size_t high, size_t *out)
{
    char *end = NULL;

    *out = strtoul(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end && *out >= low && *out <= high;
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

static const struct {
    const char *flag, *variable, *wants;
    bool is_switch;
    bool (*set)(options *o, const char *value);
} settings[] = {
    {"--db", "DELFID_DB", "the path of a file", false, set_database},
    {"--listen", "DELFID_LISTEN", "HOST:PORT, such as 127.0.0.1:8750", false, set_address},
    {"--threads", "DELFID_THREADS", "a number from 1 to 64", false, set_threads},
    {"--no-auth", "DELFID_NO_AUTH", "true or false", true, set_no_auth},
};

static size_t count_cores(void)
{
    cpu_set_t allowed;

    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return MOST_THREADS; /* it fails only where there are more than the set can hold */
    return dlf_clamp((size_t)CPU_COUNT(&allowed), 1, MOST_THREADS);
}

/* Reads the flag at argv[*at] into values[], and moves past it and its value. */
static dlf_status read_flag(char **argv, int *at, const char **values, dlf_error *err)
{
    const char *word = argv[(*at)++];
    const size_t length = strcspn(word, "=");

    for (size_t k = 0; k < DLF_COUNT(settings); k++) {
        if (strlen(settings[k].flag) != length || strncmp(word, settings[k].flag, length) != 0)
            continue;
        if (word[length])
            values[k] = word + length + 1;
        else if (settings[k].is_switch)
            values[k] = "true";
        else if (argv[*at])
            values[k] = argv[(*at)++];
        else
            return dlf_fail(err, DLF_EINVAL, "%s needs %s", word, settings[k].wants);
        return DLF_OK;
    }
    return dlf_fail(err, DLF_EINVAL, "unknown option \"%s\"", word);
}

dlf_status options_read(int argc, char **argv, options *out, dlf_error *err)
{
    const char *values[DLF_COUNT(settings)] = {0};

    *out = (options){COMMAND_SERVE, "delfid.sqlite", "127.0.0.1", "8750", count_cores(), false};
    for (int at = 1; at < argc; at++)
        if (strcmp(argv[at], "--help") == 0 || strcmp(argv[at], "-h") == 0)
            out->command = COMMAND_HELP;
        else if (strcmp(argv[at], "--version") == 0)
            out->command = COMMAND_VERSION;
    if (out->command != COMMAND_SERVE)
        return DLF_OK;
    if (argc < 2 || strcmp(argv[1], "serve") != 0)
        return dlf_fail(err, DLF_EINVAL, "the command must be \"serve\"");
    for (int at = 2; at < argc;)
        if (read_flag(argv, &at, values, err))
            return err->code;
    for (size_t k = 0; k < DLF_COUNT(settings); k++) {
        const char *value = values[k] ? values[k] : getenv(settings[k].variable);

        if (value && (values[k] || *value) && !settings[k].set(out, value))
            return dlf_fail(err, DLF_EINVAL, "%s must be %s, not \"%s\"",
                            values[k] ? settings[k].flag : settings[k].variable, settings[k].wants,
                            value);
    }
    return DLF_OK;
}
