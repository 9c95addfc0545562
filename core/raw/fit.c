#include "core/raw/fit.h"

#include "core/base/tuning.h"
#include "core/raw/descent.h"

#include <math.h>
#include <string.h>

enum { MOST_VALUES = 1600000, TICKETS_PER_ROW = 16, TASKS = 37, LAGS_TESTED = 4 };
enum { TESTS = 2 * LAGS_TESTED + DLF_RECENT_SIZE + 1 };

typedef enum { STARTING, DESCENDING, COMPARING, MEASURING } phase;

/* Each network is trained twice on the same batches: with a stronger decay than it last had, and
 * with a weaker. The late fits need this too, though the two then differ by little: fitting once
 * doubles the error of a width on counts. */
enum { STRONGER, WEAKER, DECAYS };

struct dlf_raw_fit {
    dlf_arena arena;
    dlf_raw_model *model;
    size_t added, steps, network;
    uint64_t seed;
    phase phase;
    dlf_raw_rows rows;
    double *weight;
    bool *held_out;
    dlf_raw_lottery lottery;
    double effective;             /* how many equally weighted rows the training ones are worth */
    dlf_descent descents[DECAYS]; /* the first trains the model, and the second its twin */
    dlf_raw_model twin;           /* borrows all from the model but what is being trained */
    dlf_executor *executor;       /* of the present step */
    double *judged[DECAYS];       /* [rows]: log q of the held-out ones */
    double *log_q[DLF_NETWORKS];  /* [rows] */
    float *ranks;                 /* [rows][n_data], under the marginal network, less a half */
    double *tests;                /* [rows][TESTS] */
    float *work;                  /* [TASKS][task_len] */
    size_t task_len;
};

size_t dlf_raw_most_rows(size_t n_data)
{
    return dlf_max(MOST_VALUES / n_data, DLF_RAW_FEWEST_ROWS);
}

/* A value is thirteen floats in a fit, and a double before it. A datum has its own numbers in a few
 * copies, its outputs at the secants, and scratch in each task. */
double dlf_raw_fit_bytes(size_t rows, size_t n, size_t n_data)
{
    return 8e6 + (double)n_data * (60 * (double)rows + 180 * (double)n + 2000);
}

void dlf_raw_fit_free(dlf_raw_fit *fit)
{
    dlf_arena_free((dlf_arena *)fit);
}

dlf_raw_fit *dlf_raw_fit_create(dlf_raw_model *model, size_t count, size_t steps, uint64_t seed)
{
    dlf_raw_fit *fit = dlf_arena_object(sizeof *fit);

    if (!fit)
        return NULL;
    dlf_arena *arena = &fit->arena;
    float *room = DLF_NEW(arena, float, dlf_raw_rows_size(model, count, true));

    fit->model = model;
    fit->steps =
        dlf_max(dlf_min(steps, DLF_RAW_MOST_PASSES * count * model->n_data / DLF_RAW_BATCH),
                DLF_RAW_FEWEST_STEPS);
    fit->seed = seed;
    fit->weight = dlf_vector(arena, count);
    fit->held_out = DLF_NEW(arena, bool, count);
    for (size_t k = 0; k < DLF_NETWORKS; k++)
        fit->log_q[k] = dlf_vector(arena, count);
    fit->ranks = DLF_NEW(arena, float, count * model->n_data);
    for (size_t k = 0; k < DECAYS; k++)
        fit->judged[k] = dlf_vector(arena, count);
    fit->tests = dlf_matrix(arena, count, TESTS);
    fit->task_len =
        dlf_raw_work_len(model) + 16 * dlf_pieces((1 + DLF_RUNNING) * (model->n_data + 1), 16);
    fit->work = DLF_NEW(arena, float, TASKS * fit->task_len);
    if (arena->failed) {
        dlf_raw_fit_free(fit);
        return NULL;
    }
    fit->rows = dlf_raw_rows_in(model, count, true, room);
    return fit;
}

void dlf_raw_fit_add(dlf_raw_fit *fit, const double *u, const double *data, double weight,
                     bool held_out)
{
    dlf_raw_set_point(fit->model, &fit->rows, fit->added, u);
    dlf_raw_set_data(fit->model, &fit->rows, fit->added, data);
    fit->weight[fit->added] = weight;
    fit->held_out[fit->added++] = held_out;
}

static bool deal_tickets(dlf_raw_fit *fit)
{
    const size_t wanted = TICKETS_PER_ROW * fit->added;
    uint32_t *tickets = DLF_NEW(&fit->arena, uint32_t, wanted + 1);
    double total = 0, squares = 0, due = 0.5;
    size_t dealt = 0;

    for (size_t r = 0; r < fit->added; r++) {
        total += fit->held_out[r] ? 0 : fit->weight[r];
        squares += fit->held_out[r] ? 0 : fit->weight[r] * fit->weight[r];
    }
    for (size_t r = 0; tickets && r < fit->added; r++) {
        due += fit->held_out[r] ? 0 : fit->weight[r] / total * (double)wanted;
        while ((double)dealt + 1 <= due && dealt < wanted)
            tickets[dealt++] = (uint32_t)r;
    }
    fit->lottery = (dlf_raw_lottery){&fit->rows, dealt, tickets};
    fit->effective = total * total / squares;
    return tickets != NULL;
}

/* A sum of products over a row, in units of its sd if the factors are independent. */
static double self_normalised(size_t count, const float *a, const float *b, size_t stride,
                              const uint32_t *index)
{
    float sum = 0, squares = 0;

    for (size_t i = 0; i < count; i++) {
        const float product = a[i] * b[(index ? index[i] : i) * stride];

        sum += product;
        squares += product * product;
    }
    return squares > 0 ? sum * sum / squares : 1;
}

/* Each test is a squared correlation of a row's ranks, or their sizes, with those of earlier data.
 * If the data are independent, it has a mean of about 1. */
static void test_dependence(const dlf_raw_model *m, const float *rank, double *tests, float *work,
                            float *room)
{
    const size_t d = m->n_data;
    float *x = room, *running = room + d + 1;

    memcpy(x, rank, d * sizeof *x);
    x[d] = 0;
    dlf_running_statistics(&m->layout, x, running, work);
    for (size_t k = 0; k < DLF_RECENT_SIZE; k++)
        *tests++ = self_normalised(d, x, running + k, DLF_RUNNING, NULL);
    for (size_t sizes = 0; sizes < 2; sizes++) {
        for (size_t k = 0; k < LAGS_TESTED; k++)
            *tests++ =
                k < m->layout.n_lags ? self_normalised(d, x, x, 1, m->layout.neighbour + k * d) : 1;
        /* Only a real number's rank has a size whose mean is known. */
        for (size_t i = 0; !sizes && i < d; i++)
            x[i] =
                m->coding.maps[i].whole || m->coding.n_atoms || x[i] == 0 ? 0 : fabsf(x[i]) - 0.25F;
    }
    dlf_running_statistics(&m->layout, x, running, work);
    *tests = self_normalised(d, x, running, DLF_RUNNING, NULL);
}

static void measure_rows(void *context, size_t task)
{
    dlf_raw_fit *fit = context;
    const size_t d = fit->model->n_data;
    float *work = fit->work + task * fit->task_len;

    for (size_t r = task; r < fit->added; r += TASKS) {
        float *rank = fit->network == DLF_MARGINAL ? fit->ranks + r * d : NULL;

        /* The conditional network is only judged, and a few rows show its training loss. */
        if (!rank && !fit->held_out[r] && r % 7)
            continue;
        fit->log_q[fit->network][r] =
            dlf_raw_row(fit->model, fit->network, &fit->rows, r, rank, work);
        for (size_t i = 0; rank && i < d; i++)
            rank[i] -= 0.5F;
        if (rank)
            test_dependence(fit->model, rank, fit->tests + r * TESTS, work,
                            work + dlf_raw_work_len(fit->model));
    }
}

/* The weighted mean of x[r * stride] - y[r], over held-out rows or over all; and its standard
 * error. */
static double mean_of(const dlf_raw_fit *fit, bool held_out, const double *x, size_t stride,
                      const double *y, double *error)
{
    double total = 0, mean = 0, variance = 0;

    for (size_t pass = 0; pass < 2; pass++)
        for (size_t r = 0; r < fit->added; r++) {
            const double w = !held_out || fit->held_out[r] ? fit->weight[r] : 0;
            const double miss = w > 0 ? x[r * stride] - (y ? y[r] : 0) - mean : 0;

            total += pass ? 0 : w;
            mean += pass || w == 0 ? 0 : w * miss / total;
            variance += pass ? pow(w * miss / total, 2) : 0;
        }
    *error = sqrt(variance);
    return mean;
}

/* Half of a test's excess is about what modelling that dependence would gain, in nats a row. */
static bool seems_dependent(const dlf_raw_fit *fit)
{
    double most = 0;
    for (size_t k = 0; k < TESTS; k++) {
        double error = 0;
        const double excess = mean_of(fit, false, fit->tests + k, TESTS, NULL, &error) - 1;

        most = fmax(most, (excess - 2 * error) / 2);
    }
    fit->model->redundancy = fmin(most, 50);
    return most > dlf_dependence_promised;
}

/* Whether the residuals of neighbouring data follow the parameters in unlike ways, which no smooth
 * function of the position could mend. */
static bool seems_irregular(const dlf_raw_fit *fit)
{
    const dlf_raw_model *m = fit->model;
    const size_t d = m->n_data, terms = m->n + 1, tested = dlf_min(d - 1, 512);
    double chi_square = 0;

    for (size_t t = 0; t < tested; t++) {
        const size_t i = 1 + t * (d - 1) / tested, other = dlf_min(m->layout.neighbour[i], i - 1);
        double sums[DLF_MAX_PARAMETERS + 1] = {0}, squares[DLF_MAX_PARAMETERS + 1] = {0};

        for (size_t r = 0; r < fit->added; r++)
            for (size_t a = 0; a < terms; a++) {
                const double term = fit->weight[r] *
                                    (fit->ranks[r * d + i] - fit->ranks[r * d + other]) *
                                    (a < m->n ? fit->rows.phi[(2 * r + 1) * m->n + a] : 1);

                sums[a] += term;
                squares[a] += term * term;
            }
        for (size_t a = 0; a < terms; a++)
            chi_square += squares[a] > 0 ? sums[a] * sums[a] / squares[a] : 1;
    }
    const double degrees = (double)(tested * terms);

    return chi_square > degrees * dlf_irregular_chi_square + 4 * sqrt(3 * degrees);
}

/* The weights forget over a set number of passes through the examples, so the fewer those are, the
 * stronger is the decay. Data that depend on each other count as fewer. */
static bool start_descent(dlf_raw_fit *fit, size_t which, dlf_raw_model *m)
{
    const size_t network = fit->network;
    const double data =
        fmax((double)m->n_data / (network == DLF_MARGINAL ? 1 + m->redundancy : 1), 1);
    const double usual = fmin(DLF_RAW_BATCH / (dlf_raw_passes_remembered * fit->effective * data),
                              dlf_raw_largest_usual_decay);
    const double decay =
        usual * exp(m->firmness[network] + (which == WEAKER ? -1 : 1) * dlf_raw_decay_step);

    return dlf_descent_init(&fit->descents[which], &fit->arena, m, network, fit->lottery,
                            fit->steps, fmin(decay, 0.05),
                            dlf_subseed(fit->seed, DLF_FOR_TRAINING, 2 * network + !m->own));
}

static bool start(dlf_raw_fit *fit, size_t network)
{
    const dlf_descent *first = &fit->descents[STRONGER];

    fit->network = network;
    fit->phase = DESCENDING;
    if (!start_descent(fit, STRONGER, fit->model))
        return false;
    float *copy = DLF_NEW(&fit->arena, float, first->n_weights + first->n_own);

    if (!copy)
        return false;
    dlf_descent_copy(first, copy);
    fit->twin = *fit->model;
    fit->twin.weights[network] = copy;
    if (first->n_own)
        fit->twin.own = copy + first->n_weights;
    return start_descent(fit, WEAKER, &fit->twin);
}

static void descend(void *context, size_t which)
{
    dlf_raw_fit *fit = context;

    dlf_descent_advance(&fit->descents[which], fit->executor);
}

static void judge_rows(void *context, size_t task)
{
    dlf_raw_fit *fit = context;

    for (size_t r = task; r < fit->added; r += TASKS)
        for (size_t k = 0; fit->held_out[r] && k < DECAYS; k++)
            fit->judged[k][r] = dlf_raw_row(fit->descents[k].model, fit->network, &fit->rows, r,
                                            NULL, fit->work + task * fit->task_len);
}

/* The weaker decay must do clearly better on the held-out rows. */
static void compare(dlf_raw_fit *fit)
{
    double error = 0, *firmness = &fit->model->firmness[fit->network];

    dlf_parallel_for(fit->executor, TASKS, judge_rows, fit);
    const double gain = mean_of(fit, true, fit->judged[WEAKER], 1, fit->judged[STRONGER], &error);
    const bool weaker = gain > error / 2;

    if (weaker)
        dlf_descent_swap(&fit->descents[STRONGER], fit->twin.weights[fit->network]);
    if (fabs(gain) > error)
        *firmness = fmin(fmax(*firmness + (weaker ? -1 : 1) * dlf_raw_decay_step, -4), 4);
}

static bool start_with_own(dlf_raw_fit *fit)
{
    dlf_raw_model *m = fit->model;

    m->own = DLF_NEW(&m->arena, float, (m->embedding + m->n) * m->n_data);
    return m->own && start(fit, DLF_MARGINAL);
}

bool dlf_raw_fit_step(dlf_raw_fit *fit, dlf_executor *executor, bool *done)
{
    dlf_raw_model *m = fit->model;
    double error = 0;

    fit->executor = executor;
    if (fit->phase == STARTING)
        return deal_tickets(fit) &&
               (m->coding.unlike && !m->own ? start_with_own(fit) : start(fit, DLF_MARGINAL));
    if (fit->phase == DESCENDING) {
        dlf_parallel_for(executor, DECAYS, descend, fit);
        fit->phase = fit->descents[STRONGER].pace.step == fit->steps ? COMPARING : DESCENDING;
        return true;
    }
    if (fit->phase == COMPARING) {
        compare(fit);
        fit->phase = MEASURING;
        return true;
    }
    dlf_parallel_for(executor, TASKS, measure_rows, fit);
    if (fit->network == DLF_MARGINAL && !m->own && seems_irregular(fit))
        return start_with_own(fit);
    if (fit->network == DLF_MARGINAL && seems_dependent(fit))
        return start(fit, DLF_CONDITIONAL);
    const double gain =
        mean_of(fit, true, fit->log_q[DLF_CONDITIONAL], 1, fit->log_q[DLF_MARGINAL], &error);

    m->dependent = fit->network == DLF_CONDITIONAL && gain > fmax(dlf_dependence_gained, error);
    *done = true;
    return true;
}

double dlf_raw_fit_loss(const dlf_raw_fit *fit, bool held_out)
{
    const double *log_q = fit->log_q[fit->model->dependent];
    double total = 0, sum = 0;

    for (size_t r = 0; r < fit->added; r++)
        if (fit->held_out[r] == held_out && log_q[r] != 0) {
            total += fit->weight[r];
            sum -= fit->weight[r] * log_q[r];
        }
    return sum / total;
}
