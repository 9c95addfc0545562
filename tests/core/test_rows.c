/* The distribution of a real number in a row, and the statistics of lists and maps. */
#include "core/math/fourier.h"
#include "core/math/vector.h"
#include "core/reduce/reduction.h"
#include "core/rowwise/split.h"
#include "tests/core/support.h"

enum { ATOMS = 1, OUTPUTS = DLF_SPLIT_FIRST_ATOM + ATOMS, B = DLF_LANES };

/* The same random outputs in each lane. */
static void draw_outputs(dlf_rng *rng, float rows[OUTPUTS][B])
{
    for (size_t k = 0; k < OUTPUTS; k++) {
        const float output = (float)(0.6 * dlf_normal(rng));

        for (size_t b = 0; b < B; b++)
            rows[k][b] = output;
    }
}

TEST(split_normals_integrate_to_their_tails_and_to_one)
{
    const float step = 0.002F, reals[B] = {0}, atoms[B] = {-1};

    for (uint64_t seed = 0; seed < 5; seed++) {
        dlf_rng rng = test_rng(seed);
        float rows[OUTPUTS][B], x[B] = {0}, log_q[B];
        double below = 0, above = 0;

        draw_outputs(&rng, rows);
        dlf_split(ATOMS, B, rows[0], x, atoms, log_q, NULL);
        double total = expf(log_q[0]);

        for (int first = -40000; first < 40000; first += B) {
            if (first % 800 == 0) {
                dlf_split_tails(ATOMS, B, rows[0], 0, step * (float)first, 0, &below, &above);
                assert_near(below, total, 1e-4);
                assert_near(above, 1 - total, 1e-4);
            }
            for (int b = 0; b < B; b++)
                x[b] = step * ((float)(first + b) + 0.5F);
            dlf_split(ATOMS, B, rows[0], x, reals, log_q, NULL);
            for (size_t b = 0; b < B; b++)
                total += step * expf(log_q[b]);
        }
        assert_near(total, 1, 1e-4);
    }
}

TEST(their_gradient_is_that_of_finite_differences)
{
    const float step = 2e-3F, width[B] = {-1};

    for (uint64_t seed = 0; seed < 5; seed++) {
        dlf_rng rng = test_rng(seed);
        float rows[OUTPUTS][B], gradient[OUTPUTS][B], x[B], sides[2][B];

        draw_outputs(&rng, rows);
        for (size_t b = 0; b < B; b++)
            x[b] = (float)(1.5 * dlf_normal(&rng));
        dlf_split(ATOMS, B, rows[0], x, width, sides[0], gradient[0]);
        for (size_t k = 0; k < OUTPUTS; k++) {
            const float own = rows[k][0];

            for (int side = 0; side < 3; side++) {
                for (size_t b = 0; b < B; b++)
                    rows[k][b] = own + (side == 2 ? 0 : side ? step : -step);
                if (side < 2)
                    dlf_split(ATOMS, B, rows[0], x, width, sides[side], NULL);
            }
            for (size_t b = 0; b < B; b++)
                assert_near(gradient[k][b], (sides[0][b] - sides[1][b]) / (2 * step), 0.02);
        }
    }
}

TEST(a_transform_of_any_size_is_the_plain_sum)
{
    enum { ROWS = 7, HEIGHT = 9, WIDTH = 10 };

    double z[ROWS][WIDTH][2], given[ROWS][WIDTH][2], out[WIDTH][HEIGHT][2];
    dlf_rng rng = test_rng(0);

    assert_int_equal(dlf_quick_length(7), 8);
    assert_int_equal(dlf_quick_length(354), 360);
    dlf_normals(&rng, sizeof z / sizeof(double), z[0][0]);
    memcpy(given, z, sizeof z);
    assert_true(dlf_fourier_transform(ROWS, HEIGHT, WIDTH, z[0][0], out[0][0]));
    for (int k = 0; k < WIDTH * HEIGHT; k++) {
        const int u = k / HEIGHT, v = k % HEIGHT;
        double real = 0;

        for (int y = 0; y < ROWS; y++)
            for (int x = 0; x < WIDTH; x++) {
                const double phase =
                    2 * M_PI * ((double)(u * x) / WIDTH + (double)(v * y) / HEIGHT);

                real += given[y][x][0] * cos(phase) + given[y][x][1] * sin(phase);
            }
        assert_near(out[u][v][0], real, 1e-10);
    }
}

/* Of values[count], under scales that are fitted to them. */
static double *statistics_of(dlf_reduction *r, dlf_arena *arena, size_t count, const double *values)
{
    r->type->lay_out(r);
    r->terms = dlf_vector(arena, r->n_terms);
    double *out = dlf_vector(arena, r->size);

    assert_true(r->type->fit(r, count, values) && r->type->apply(r, count, values, NULL, out));
    return out;
}

TEST(a_lists_statistics_ignore_its_units_and_only_the_last_see_its_order)
{
    enum { ROWS = 200 };

    for (size_t columns = 1; columns <= 9; columns += 2) {
        DLF_SCRATCH(arena);
        dlf_reduction r = {.type = &dlf_list_statistics, .columns = columns};
        dlf_rng rng = test_rng(columns);
        const size_t count = ROWS * columns;
        double *x = dlf_vector(&arena, count), *other = dlf_vector(&arena, count), moved = 0;

        dlf_normals(&rng, count, x);
        for (size_t k = 0; k < count; k++)
            other[k] = 0x1p-200 * x[k / columns * 7 % ROWS * columns + k % columns];
        const double *own = statistics_of(&r, &arena, count, x);
        const double *shuffled = statistics_of(&r, &arena, count, other);

        for (size_t k = 0; k < r.size; k++)
            if (k < r.unarranged)
                assert_near(shuffled[k], own[k], 1e-5);
            else
                moved = fmax(moved, fabs(shuffled[k] - own[k]));
        assert_true(moved > 0.02);
    }
}

/* The first channel is white noise, and the second is it plus as much again. */
TEST(a_maps_correlation_is_seen_at_every_scale_through_a_mask)
{
    enum { HEIGHT = 120, WIDTH = 150, AREA = HEIGHT * WIDTH, PAIRS = 3, BANDS = 28 };

    DLF_SCRATCH(arena);
    size_t *place = DLF_NEW(&arena, size_t, (size_t)2 * AREA), count = 0;
    double *x = dlf_vector(&arena, (size_t)2 * AREA);
    dlf_rng rng = test_rng(0);

    for (size_t k = 0; k < (size_t)2 * AREA; k++)
        if (k % AREA / WIDTH > 30 || k % WIDTH > 40)
            place[count++] = k;
    dlf_normals(&rng, count, x);
    for (size_t i = 0; i < count / 2; i++)
        x[count / 2 + i] += x[i];
    dlf_reduction r = {.type = &dlf_map_statistics, .grid = {3, {2, HEIGHT, WIDTH}, place}};
    const double *out = statistics_of(&r, &arena, count, x);
    double large = 0;

    for (size_t band = 0; band < BANDS; band++)
        if (band < BANDS / 2)
            large += 2 * tanh(out[band * PAIRS + 1]) / BANDS;
        else
            assert_near(tanh(out[band * PAIRS + 1]), M_SQRT1_2, 0.1);
    assert_near(large, M_SQRT1_2, 0.2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(split_normals_integrate_to_their_tails_and_to_one),
        cmocka_unit_test(their_gradient_is_that_of_finite_differences),
        cmocka_unit_test(a_transform_of_any_size_is_the_plain_sum),
        cmocka_unit_test(a_lists_statistics_ignore_its_units_and_only_the_last_see_its_order),
        cmocka_unit_test(a_maps_correlation_is_seen_at_every_scale_through_a_mask),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
