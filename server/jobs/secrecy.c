#include "server/jobs/secrecy.h"

#include "server/base/chars.h"
#include "server/definition/mock.h"
#include "server/definition/users.h"
#include "server/jobs/blind.h"
#include "server/store/blindings.h"
#include "server/store/datasets.h"
#include "server/store/readers.h"

#include <string.h>

/* Steals the source's readers. */
static void narrow_to(secrecy *self, json_t *readers, const char *guardian)
{
    const char *name = NULL;
    json_t *value = NULL;
    void *next = NULL;

    if (!readers)
        return;
    if (!self->readers) {
        self->readers = readers;
        chars_copy(self->guardian, sizeof self->guardian, guardian);
        return;
    }
    if (strcmp(self->guardian, guardian) != 0)
        *self->guardian = '\0';
    json_object_foreach_safe (self->readers, next, name, value)
        if (!json_object_get(readers, name))
            json_object_del(self->readers, name);
    json_decref(readers);
}

/* A job that is not there has had its own error. */
static void add_job(txn *t, secrecy *self, const json_t *id)
{
    job_record record;
    size_t k = 0;

    if (!json_is_string(id) || !jobs_look_for(t, json_string_value(id), &record))
        return;
    narrow_to(self, readers_of_job(t, record.number), record.guardian);
    self->lifted = self->lifted || record.blind ? self->lifted : record.blinding;
    while (k < self->n_blindings && self->blindings[k] != record.blinding)
        k++;
    if (record.blind && k == self->n_blindings && k < DLF_COUNT(self->blindings))
        self->blindings[self->n_blindings++] = record.blinding;
}

static void add_sources(txn *t, secrecy *self, const json_t *request, const checker *c)
{
    const json_t *model = json_object_get(request, "model"), *jobs = json_object_get(model, "jobs");
    const json_t *priors = json_object_get(request, "priors");
    const json_t *training = json_object_get(request, "training_priors");
    char owner[USER_NAME_SIZE];

    add_job(t, self, json_object_get(request, "from"));
    add_job(t, self, json_object_get(json_object_get(model, "approximate"), "job"));
    for (size_t k = 0; k < dlf_min(json_array_size(jobs), DLF_MOST_PARTS); k++)
        add_job(t, self, json_array_get(jobs, k));
    for (size_t k = 0; k < DLF_MAX_PARAMETERS; k++) {
        add_job(t, self, json_object_get(json_array_get(priors, k), "job"));
        add_job(t, self, json_object_get(json_array_get(training, k), "job"));
    }
    for (size_t k = 0; k < c->n_datasets; k++) {
        datasets_owner(t, c->datasets[k], owner);
        narrow_to(self, readers_of_dataset(t, c->datasets[k]), owner);
    }
}

static void read_readers(secrecy *self, checker *c, const field *root, const char *user)
{
    const field f = field_member(root, "readers");
    json_t *asked = NULL, *value = NULL;
    const char *name = NULL;

    if (!self->readers)
        chars_copy(self->guardian, sizeof self->guardian, user);
    if (!check_readers(c, &f, user, &asked) || !asked) {
        json_decref(asked);
        return;
    }
    json_object_foreach (asked, name, value)
        if (self->readers && strcmp(name, user) != 0 && !json_object_get(self->readers, name))
            check_fail(c, &f, "%s may not read a job or a dataset that this one is made from",
                       name);
    json_decref(self->readers);
    self->readers = asked;
}

static void read_blind(secrecy *self, checker *c, const field *root)
{
    const field blind = field_member(root, "blind"),
                observation = field_member(root, "observation");

    if (blind.json && check_flag(c, &blind, &self->blind) && !self->blind && self->n_blindings)
        check_fail(c, &blind,
                   "a job that is made from a blind one is blind too, until that is unblinded");
    if (self->n_blindings && is_mock(observation.json))
        check_fail(c, &observation,
                   "a mock's known truth would give the blind parent's offsets away; make the "
                   "forecast in a job of its own");
}

/* An error may quote where a blind source's posterior or simulations lie. */
static void mask_errors(checker *c)
{
    json_t *error = NULL;
    size_t k = 0;

    json_array_foreach (c->errors, k, error)
        blind_member(error, "detail");
    blind_text(c->cause.message, sizeof c->cause.message);
}

void secrecy_read(secrecy *out, store *s, const json_t *request, const char *user, checker *c)
{
    const field root = field_root((json_t *)request);
    dlf_error err;
    txn t = txn_read(s, &err);

    add_sources(&t, out, request, c);
    if (txn_end(&t))
        c->cause = err;
    read_readers(out, c, &root, user);
    read_blind(out, c, &root);
    if (out->n_blindings)
        mask_errors(c);
}

void secrecy_store(txn *t, const secrecy *self, const job_record *record)
{
    const int64_t blinding =
        self->n_blindings == 1 ? self->blindings[0]
        : self->n_blindings || self->blind
            ? blindings_add(t, record->owner, self->n_blindings, self->blindings)
            : self->lifted;

    jobs_set_secrecy(t, record->number, self->guardian, blinding);
    if (self->readers)
        readers_set_job(t, record->number, self->readers);
}
