#include "server/definition/lists.h"
#include "server/store/tokens.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NAME = 64, LARGEST_CONFIG = 1 << 20 };

bool check_simulator_name(checker *c, const field *f, const char *name)
{
    bool plain = *name && strlen(name) <= LONGEST_NAME;

    for (const char *at = name; *at; at++)
        plain &= isalnum((unsigned char)*at) || *at == '_' || (at > name && strchr(".-", *at));
    return plain ||
           check_rule(c, f,
                      "a simulator's name must start with a letter, a digit or _, go on with "
                      "those and .- only, and have at most %d characters",
                      LONGEST_NAME);
}

/* For JSON that goes out with every lease. */
static bool check_passed_on(checker *c, const field *f)
{
    const size_t size = json_dumpb(f->json, NULL, 0, JSON_COMPACT | JSON_ENCODE_ANY);

    return size <= LARGEST_CONFIG || c->stored ||
           check_fail_limit(c, f, "its size in bytes", (double)size, LARGEST_CONFIG);
}

bool check_labels(checker *c, const field *settings)
{
    const field labels = field_member(settings, "labels");

    return !labels.json || (check_object(c, &labels, NULL) && check_passed_on(c, &labels));
}

bool check_remote(checker *c, const field *simulator, const field *config, const char **name)
{
    if (!check_passed_on(c, config) || !check_text(c, simulator, SIZE_MAX, name))
        return false;
    const char *slash = strchr(*name, '/');

    if (slash && (slash == *name || slash - *name >= USER_NAME_SIZE))
        return check_fail(c, simulator,
                          "must be NAME, or USER/NAME for one that is shared with you");
    return check_simulator_name(c, simulator, slash ? slash + 1 : *name);
}

static bool read_model(checker *c, const field *settings, const name_list *offered,
                       built_model *out)
{
    const field simulator = field_member(settings, "simulator");
    field config = field_member(settings, "config");

    field_default(&config, json_object());
    if (offered)
        out->parameters = *offered;
    return check_labels(c, settings) && check_list_keys(c, settings, out) &&
           check_remote(c, &simulator, &config, &out->simulator) && offered;
}

const model_type remote_model = {
    .name = "remote",
    .description = "Your own simulator, served by workers that lease its tasks.",
    .settings = (const char *const[]){"type", "simulator", "config", "labels", "variable_length",
                                      "independent_rows", "covariates", "approximate", NULL},
    .read = read_model,
};
