#include "server/definition/catalogue.h"

#include "core/check/calibration.h"
#include "core/infer/method.h"
#include "server/definition/lists.h"

#include <math.h>
#include <string.h>

/* Other named columns, such as the objects' own numbers, are passed over. */
static bool match_names(checker *c, const field *f, catalogue *self, const built_model *model)
{
    const table *t = &self->source->layout;

    self->columns = DLF_NEW(&c->arena, size_t, self->size);
    for (size_t j = 0; check_memory(c, self->columns) && j < self->size; j++) {
        self->columns[j] = t->names && model->data_names && !model->lists
                               ? table_find_column(t, model->data_names[j])
                               : j;
        if (self->columns[j] == t->columns)
            return check_fail_unknown(c, f, "column for the table's", model->data_names[j],
                                      t->names, t->columns);
    }
    return self->columns != NULL;
}

static bool fail_width(checker *c, const field *f, const row_source *source, size_t size)
{
    return check_fail(c, f, "must have a row of %zu numbers for each observation, but is %zu x %zu",
                      size, source->layout.rows, source->layout.columns);
}

/* A column of text is a slip, and must not pass for a cut. */
static bool find_cuts(checker *c, const field *f, catalogue *self)
{
    bool *empty = DLF_NEW(&c->arena, bool, self->source->layout.columns);
    dlf_error err;

    if (!check_memory(c, empty) || !check_empty_columns(c, f, self->source, empty))
        return false;
    if (row_source_read(self->source, 0, self->row, &err))
        return check_fail_with(c, f, &err);
    for (size_t j = 0; j < self->size; j++) {
        self->empty[j] = empty[self->columns[j]];
        if (self->empty[j] && table_is_text(self->row[self->columns[j]]) &&
            !check_rule(c, f,
                        "column %zu has text, and no numbers; to leave that datum out, write NaN",
                        self->columns[j] + 1))
            return false;
    }
    return true;
}

catalogue *check_catalogue(checker *c, const field *f, row_source *source, const built_model *model)
{
    if (!source)
        return NULL;
    const size_t d = source->layout.columns,
                 size = model->n_data && !model->lists ? model->n_data : d;

    if (d != size && !(source->layout.names && model->data_names)) {
        fail_width(c, f, source, size);
        return NULL;
    }
    catalogue *self = DLF_NEW(&c->arena, catalogue, 1);
    bool *empty = DLF_NEW(&c->arena, bool, size);
    double *row = dlf_vector(&c->arena, d + size);

    if (!check_memory(c, self) || !check_memory(c, empty) || !check_memory(c, row))
        return NULL;
    *self = (catalogue){source, size, NULL, empty, row, .whole = row + d};
    return match_names(c, f, self, model) && (model->lists || find_cuts(c, f, self)) ? self : NULL;
}

const table *check_stand_in(checker *c, const field *f, const built_model *model,
                            const catalogue *observations)
{
    row_source *source = model->table ? model->table->data : observations->source;
    const size_t d = source->layout.columns;
    table *t = DLF_NEW(&c->arena, table, 1);
    double *row = dlf_vector(&c->arena, d);
    dlf_error err;

    if (!check_memory(c, t) || !check_memory(c, row))
        return NULL;
    *t = (table){
        .format = "json", .rows = 1, d, source->layout.depth, .values = row, source->layout.fourth};
    for (size_t r = 0; r < source->layout.rows; r++) {
        bool complete = true;

        if (row_source_read(source, r, row, &err)) {
            check_fail_with(c, f, &err);
            return NULL;
        }
        for (size_t j = 0; j < d; j++) {
            const bool wanted = !observations || !observations->empty[j];

            complete &= !wanted || isfinite(row[j]);
            row[j] = wanted ? row[j] : NAN;
        }
        if (complete)
            return t;
    }
    check_fail(c, f,
               "is needed to say which data to leave out, since every row of the %s has some that "
               "are missing; give one with gaps in those columns",
               model->table ? "table" : "observations");
    return NULL;
}

static dlf_status read_entry(void *context, size_t index, double *data, dlf_error *err)
{
    catalogue *self = context;
    const dlf_problem *p = self->problem;

    if (row_source_read(self->source, p->catalogue.rows ? p->catalogue.rows[index] : index,
                        self->row, err))
        return err->code;
    for (size_t j = 0; j < self->size; j++)
        self->whole[j] = self->row[self->columns[j]];
    const size_t size =
        self->form.columns ? whole_unpad(self->form.columns, self->size, self->whole) : self->size;
    const data_state state =
        size == SIZE_MAX ? DATA_INVALID
                         : whole_to_data(&self->form, p, size, self->whole, NULL, self->data);

    memcpy(data, self->data, p->n_data * sizeof *data);
    data[0] = state == DATA_VALID ? data[0] : NAN;
    return state == DATA_NO_MEMORY ? dlf_fail_memory(err) : DLF_OK;
}

bool catalogue_attach(checker *c, const field *f, catalogue *self, whole_data form,
                      dlf_problem *problem)
{
    self->form = form;
    self->data = dlf_vector(&c->arena, whole_room(problem));
    self->problem = problem;
    problem->catalogue.read = read_entry;
    problem->catalogue.context = self;
    if (!check_memory(c, self->data))
        return false;
    if (form.columns)
        return check_holds_lists(c, f, self->source, form.columns);
    return self->size == whole_size(&form) || fail_width(c, f, self->source, whole_size(&form));
}

static bool attach_suite(checker *c, const field *f, const suite *rows, const built_model *model,
                         whole_data form, dlf_problem *problem)
{
    catalogue *self = check_catalogue(c, f, rows->data, model);

    problem->catalogue.phi = rows->rows.phi;
    problem->catalogue.table_rows = rows->rows.count;
    return self && catalogue_attach(c, f, self, form, problem);
}

/* The first row of each group is a mock. If they are too many, they are taken evenly. */
static void read_other_suite(checker *c, const field *f, const built_model *model,
                             const name_list *offered, whole_data form, dlf_problem *problem)
{
    const field data = field_member(f, "data");
    field mocks = field_member(f, "simulations");
    suite *other = !model->lists || check_pad_lists(c, &data) ? check_suite(c, f, offered) : NULL;
    size_t count = 0, wanted = 0;
    dlf_groups groups;

    if (!other || !suite_relate_rows(c, f, other, problem->prior) ||
        !attach_suite(c, &data, other, model, form, problem))
        return;
    size_t *rows = DLF_NEW(&c->arena, size_t, other->rows.count);
    bool *seen = DLF_NEW(&c->arena, bool, other->rows.count);

    if (!dlf_group(&groups, &c->arena, other->rows.count, other->rows.groups)) {
        check_memory(c, NULL);
        return;
    }
    for (size_t r = 0; r < other->rows.count; seen[groups.of[r++]] = true)
        if (!seen[groups.of[r]])
            rows[count++] = r;
    if (count < DLF_FEWEST_MOCKS) {
        check_fail(c, &data, "has %zu independent simulations, and calibration needs %d", count,
                   DLF_FEWEST_MOCKS);
        return;
    }
    field_default(&mocks, json_integer((json_int_t)dlf_min(count, DLF_MOST_MOCKS)));
    if (!check_count(c, &mocks, DLF_FEWEST_MOCKS, dlf_min(count, DLF_MOST_MOCKS), &wanted))
        return;
    for (size_t k = 0; k < wanted; k++)
        rows[k] = rows[k * count / wanted];
    problem->catalogue.count = wanted;
    problem->catalogue.rows = rows;
}

void check_calibration(checker *c, const field *root, const built_model *model,
                       const name_list *offered, whole_data form, dlf_problem *problem)
{
    static const char *const keys[] = {"simulations", "parameters", "data",
                                       "columns",     "align",      NULL};
    const field f = field_member(root, "calibration");
    field mocks = field_member(&f, "simulations");
    const bool elsewhere = field_member(&f, "parameters").json || field_member(&f, "data").json;
    const bool known = problem->prior && problem->n_data && offered;

    if (!f.json || !check_object(c, &f, keys))
        return;
    if (!field_member(root, "from").json)
        check_rule(c, &f, "tests a finished job: give that job's id as \"from\"");
    else if (!dlf_learns(problem))
        check_rule(c, &f, "tests a learned likelihood, and an \"exact\" job has none");
    else if (field_member(root, "observations").json)
        check_rule(c, &f, "cannot go with \"observations\"; derive a job for each");
    if (elsewhere && known) {
        read_other_suite(c, &f, model, offered, form, problem);
    } else if (model->table && known) {
        attach_suite(c, &f, model->table, model, form, problem);
    } else if (!elsewhere && !model->table) {
        field_default(&mocks, json_integer(DLF_USUAL_MOCKS));
        check_count(c, &mocks, DLF_FEWEST_MOCKS, DLF_MOST_MOCKS, &problem->mocks);
    }
}
