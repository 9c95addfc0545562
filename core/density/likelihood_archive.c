#include "core/density/likelihood.h"

static void archive_family(dlf_family *family, dlf_arena *arena, dlf_archive *archive)
{
    size_t type = 0, count = 0;

    dlf_archive_size(archive, &family->members);
    if (!family->members)
        return;
    for (; dlf_network_types[count]; count++)
        type = dlf_network_types[count] == family->type ? count : type;
    dlf_archive_size(archive, &type);
    dlf_archive_size(archive, &family->shape.n_x);
    dlf_archive_size(archive, &family->shape.n_y);
    dlf_archive_size(archive, &family->shape.layers);
    dlf_archive_size(archive, &family->shape.units);
    dlf_archive_size(archive, &family->shape.components);
    dlf_archive_flag(archive, &family->direct);
    dlf_asinh_archive(&family->transform, arena, archive);
    archive->failed |= type >= count;
    if (archive->failed)
        return;
    family->type = dlf_network_types[type];
    dlf_archive_floats(archive, arena, family->members * family->type->n_weights(&family->shape),
                       &family->weights);
}

static void archive_own(dlf_likelihood **likelihood, dlf_archive *archive)
{
    if (dlf_archive_loading(archive))
        *likelihood = dlf_arena_object(sizeof **likelihood);
    dlf_likelihood *q = *likelihood;

    if (!q) {
        archive->failed = true;
        return;
    }
    dlf_archive_size(archive, &q->n_theta);
    dlf_archive_size(archive, &q->n_summaries);
    for (size_t j = 0; j < dlf_min(q->n_theta, DLF_MAX_SUMMARIES); j++)
        dlf_archive_flag(archive, &q->logarithmic[j]);
    dlf_archive_flag(archive, &q->fade);
    if (q->n_summaries) {
        dlf_asinh_archive(&q->transform, &q->arena, archive);
        dlf_trend_archive(&q->trend, &q->arena, archive);
        dlf_affine_archive(&q->direct_output, &q->arena, archive);
        dlf_archive_size(archive, &q->held_out.count);
        dlf_archive_doubles(archive, &q->arena, q->held_out.count * q->n_theta, &q->held_out.theta);
        dlf_archive_doubles(archive, &q->arena, q->held_out.count * q->n_summaries,
                            &q->held_out.summaries);
    }
    dlf_archive_size(archive, &q->n_families);
    archive->failed |= q->n_families > DLF_MOST_FAMILIES;
    dlf_archive_real(archive, &q->weight[0]);
    dlf_archive_real(archive, &q->pool[0]);
    for (size_t k = 0; !archive->failed && k < q->n_families; k++) {
        dlf_archive_real(archive, &q->weight[1 + k]);
        dlf_archive_real(archive, &q->pool[1 + k]);
        archive_family(&q->family[k], &q->arena, archive);
    }
    archive_family(&q->validity, &q->arena, archive);
    if (q->validity.members)
        dlf_affine_archive(&q->validity_input, &q->arena, archive);
}

void dlf_likelihood_archive(dlf_likelihood **likelihood, dlf_archive *archive)
{
    for (bool more = true; more && !archive->failed;) {
        archive_own(likelihood, archive);
        if (!*likelihood)
            return;
        dlf_truncation *truncation = &(*likelihood)->truncation;

        more = truncation->likelihood != NULL;
        dlf_archive_flag(archive, &more);
        dlf_archive_real(archive, &truncation->floor);
        for (size_t j = 0; more && j < DLF_MAX_SUMMARIES; j++)
            dlf_archive_real(archive, &truncation->observed[j]);
        likelihood = &truncation->likelihood;
    }
}
