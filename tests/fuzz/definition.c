/* A definition that is accepted must be accepted again once it has been stored, and must plan
 * rounds that spend its budget. It is also tried as a patch on itself. */
#include "server/definition/patch.h"
#include "tests/fuzz/support.h"

static void check_accepted(definition *d, const json_t *request)
{
    json_t *stored = json_as_stored(d->json), *patched = patch_apply(d, request);
    dlf_bytes plan = {0};

    definition_save_plan(d, &plan);
    definition *again = definition_open(stored, empty_store(), &(lineage){0}, &plan, NULL);
    const dlf_problem *p = &d->problem;
    checker c = {0};

    require(again && again->check.cause.code == DLF_OK);
    require(again && again->problem.simulations == p->simulations &&
            again->problem.rounds == p->rounds &&
            again->problem.for_compression == p->for_compression);
    for (size_t round = 0; round < p->rounds; round++)
        require(dlf_round_start(p, round) < p->round_end[round] &&
                p->round_end[round] <= p->simulations);
    require(definition_memory(d) > 0);
    patch_check(&c, d, patched);
    checker_free(&c);
    definition_free(again);
    dlf_bytes_free(&plan);
    json_decref(stored);
    json_decref(patched);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    dlf_error err;
    json_t *request = json_read((const char *)data, size, &err);
    definition *d = request ? definition_read(request, empty_store(), NULL) : NULL;

    if (d && d->check.cause.code == DLF_OK && !d->forecast.calls)
        check_accepted(d, request);
    definition_free(d);
    json_decref(request);
    return 0;
}
