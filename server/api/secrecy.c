/* Lifting a job's blinding, and changing who may see a job or a dataset. */
#include "server/api/api.h"
#include "server/definition/users.h"
#include "server/store/blindings.h"
#include "server/store/datasets.h"
#include "server/store/readers.h"
#include "server/store/users.h"

void api_job_unblind(http_request *request)
{
    blinding_record blinding;
    job_record record;
    dlf_error err;
    txn t = txn_write(api_of(request)->store, &err);

    api_find_job_even_blind(request, &t, &record);
    blindings_get(&t, record.blinding, &blinding);
    if (!record.blinding)
        txn_fail(&t, DLF_ECONFLICT, "job %s is not blind", record.id);
    api_require_owner(request, &t, blinding.owner, "blinding");
    if (blinding.awaits_source)
        txn_fail(&t, DLF_ECONFLICT,
                 "job %s combines jobs that were blinded apart; unblind those first", record.id);
    blindings_lift(&t, record.blinding, http_caller(request)->user);
    jobs_get(&t, record.number, &record);
    api_answer_with_job(request, &t, 200, &record);
}

/* The caller frees *readers. False if it has answered. */
static bool read_readers(http_request *request, json_t **readers)
{
    static const char *const keys[] = {"readers", NULL};
    const field root = field_root(http_json(request)), list = field_member(&root, "readers");
    checker c = {0};

    if (check_object(&c, &root, keys) && !json_object_get(root.json, "readers"))
        check_fail(&c, &list, "must be a list of users, or null for everyone");
    check_readers(&c, &list, http_caller(request)->user, readers);
    const bool ok = api_accept(request, &c);

    checker_free(&c);
    return ok;
}

/* A mistyped name would shut out the user who was meant. Frees `before`. */
static void require_newcomers(txn *t, json_t *readers, json_t *before)
{
    const char *name = NULL;
    json_t *unused = NULL;

    json_object_foreach (readers, name, unused)
        if (!json_object_get(before, name))
            users_require(t, name);
    json_decref(before);
}

void api_job_readers(http_request *request)
{
    json_t *readers = NULL;
    job_record record;
    dlf_error err;

    if (read_readers(request, &readers)) {
        txn t = txn_write(api_of(request)->store, &err);

        api_find_job_even_blind(request, &t, &record);
        api_require_owner(request, &t, *record.guardian ? record.guardian : "more than one user",
                          "list of readers");
        require_newcomers(&t, readers, readers_of_job(&t, record.number));
        json_object_set_new(readers, record.owner, json_true());
        readers_set_job(&t, record.number, readers);
        jobs_get(&t, record.number, &record);
        api_answer_with_job(request, &t, 200, &record);
    }
    json_decref(readers);
}

void api_dataset_readers(http_request *request)
{
    json_t *readers = NULL;
    dataset_record record = {0};
    dlf_error err;

    if (read_readers(request, &readers)) {
        txn t = txn_write(api_of(request)->store, &err);

        api_find_dataset(request, &t, &record);
        api_require_owner(request, &t, record.owner, "dataset");
        require_newcomers(&t, readers, readers_of_dataset(&t, record.id));
        json_object_set_new(readers, record.owner, json_true());
        readers_set_dataset(&t, record.id, readers);
        api_end_with_json(request, &t, 200, api_describe_dataset(&t, &record));
    }
    json_decref(readers);
}
