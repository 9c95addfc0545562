/* The dashboard's files. They hold no data, so they need no token. */
#include "core/base/sizes.h"
#include "server/api/api.h"
#include "server/base/embedded.h"

#include <stdio.h>
#include <string.h>

static const char policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

static const struct {
    const char *suffix, *folder, *type;
} kinds[] = {
    {".html", "server/web", "text/html; charset=utf-8"},
    {".js", "server/web", "text/javascript; charset=utf-8"},
    {".css", "server/web", "text/css; charset=utf-8"},
    {".svg", "server/web", "image/svg+xml"},
    {".json", "examples", "application/json"},
};

static void answer_with_file(http_request *request, const char *name)
{
    const char *suffix = strrchr(name, '.');

    for (size_t k = 0; suffix && k < DLF_COUNT(kinds); k++) {
        char path[300];

        snprintf(path, sizeof path, "%s/%s", kinds[k].folder, name);
        const embedded_file *file =
            strcmp(suffix, kinds[k].suffix) == 0 ? embedded_find(path) : NULL;
        dlf_bytes body = {0};

        if (!file)
            continue;
        dlf_bytes_append(&body, file->text, file->size);
        http_answer(request, 200, kinds[k].type, &body);
        http_set_policy(request, policy);
        return;
    }
    http_problem(request, 404, NULL, "the dashboard has no file \"%.100s\"", name);
}

void api_dashboard(http_request *request)
{
    answer_with_file(request, "index.html");
}

void api_dashboard_file(http_request *request)
{
    answer_with_file(request, http_path_argument(request));
}
