#include "core/record/record.h"
#include "core/stored/version1.h"
#include "tests/core/support.h"

static const double matrix[] = {1, 2, 3, 4, 5, 6};

static dlf_bytes saved(void)
{
    dlf_bytes bytes = {0};
    const dlf_record root = dlf_record_open(&(dlf_record_file){.out = &bytes}, NULL);

    dlf_record_text(root, "name", "odd");
    dlf_record_take(dlf_record_in(root, "part%d", 1), "matrix", DLF_DOUBLES, 2, 3, matrix);
    dlf_record_size(root, "part10/count", &(size_t){7});
    dlf_record_optional(root, "absent", 2, 2, &(double *){NULL});
    assert_true(dlf_record_close(root));
    return bytes;
}

TEST(entries_are_found_by_name_in_any_order_and_carry_their_shapes)
{
    dlf_bytes bytes = saved();
    dlf_arena arena = {0};
    const dlf_record root =
        dlf_record_open(&(dlf_record_file){.in = bytes.data, bytes.size}, &arena);
    double *loaded = NULL, *absent = NULL;
    size_t count = 0;

    dlf_record_size(dlf_record_in(root, "part10"), "count", &count);
    assert_int_equal(count, 7);
    assert_int_equal(dlf_record_rows(root, "part1/matrix", 99), 2);
    dlf_record_doubles(root, "part1/matrix", 2, 3, &loaded);
    assert_memory_equal(loaded, matrix, sizeof matrix);
    dlf_record_optional(root, "absent", 2, 2, &absent);
    assert_null(absent);
    assert_true(dlf_record_has(root, "part1", false));
    assert_false(dlf_record_has(root, "part", true) || dlf_record_has(root, "part1/count", true));
    assert_string_equal(dlf_record_text(root, "name", ""), "odd");
    assert_true(dlf_record_close(root));
    dlf_arena_free(&arena);
    dlf_bytes_free(&bytes);
}

TEST(another_name_type_or_shape_is_refused)
{
    const struct {
        const char *name;
        dlf_element type;
        size_t rows, columns;
    } wrong[] = {{"part1/matrix", DLF_DOUBLES, 3, 2},
                 {"part1/matrix", DLF_SIZES, 2, 3},
                 {"part1", DLF_DOUBLES, 2, 3},
                 {"matrix", DLF_DOUBLES, 2, 3}};
    dlf_bytes bytes = saved();
    dlf_arena arena = {0};

    for (size_t k = 0; k < DLF_COUNT(wrong); k++) {
        const dlf_record root =
            dlf_record_open(&(dlf_record_file){.in = bytes.data, bytes.size}, &arena);

        assert_null(dlf_record_take(root, wrong[k].name, wrong[k].type, wrong[k].rows,
                                    wrong[k].columns, NULL));
        assert_false(dlf_record_close(root));
    }
    dlf_bytes_free(&bytes);
}

TEST(a_record_that_is_cut_short_padded_or_newer_is_refused)
{
    dlf_bytes bytes = saved();

    for (size_t size = 0; size <= bytes.size + 1; size++)
        assert_true(dlf_record_close(dlf_record_open(&(dlf_record_file){.in = bytes.data, size},
                                                     NULL)) == (size == bytes.size));
    bytes.data[0]++;
    assert_false(
        dlf_record_close(dlf_record_open(&(dlf_record_file){.in = bytes.data, bytes.size}, NULL)));
    dlf_bytes_free(&bytes);
}

TEST(random_numbers_are_not_taken_for_version_1)
{
    for (size_t trial = 0; trial < 2000; trial++) {
        dlf_rng rng = test_rng(trial);
        uint64_t words[300] = {1};
        dlf_bytes out = {0};

        for (size_t k = 1; k < DLF_COUNT(words); k++)
            words[k] = dlf_below(&rng, 50) ? dlf_below(&rng, 3) : dlf_below(&rng, 1 << 25);
        /* No checkpoint has a length that is not a multiple of four. */
        assert_false(dlf_upgrade_version1(words, sizeof words - 1, 2, 1, &out));
        dlf_bytes_free(&out);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(entries_are_found_by_name_in_any_order_and_carry_their_shapes),
        cmocka_unit_test(another_name_type_or_shape_is_refused),
        cmocka_unit_test(a_record_that_is_cut_short_padded_or_newer_is_refused),
        cmocka_unit_test(random_numbers_are_not_taken_for_version_1),
    };

    dlf_setup();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
