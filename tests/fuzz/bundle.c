/* A bundle is imported or refused, and one that is imported opens. The input lacks the checksum,
 * which a fuzzer would never meet. */
#include "server/bundle/bundle.h"

#include "core/base/shortage.h"
#include "server/jobs/job.h"
#include "server/store/datasets.h"
#include "tests/fuzz/support.h"

static void remove_job(store *s, int64_t number)
{
    dataset_record dataset;
    dlf_error err;
    txn t = txn_write_repeatable(s, &err);

    jobs_delete(&t, number);
    while (datasets_next(&t, "", &dataset)) {
        datasets_delete(&t, &dataset);
        json_decref(dataset.layout);
    }
    require(txn_end(&t) == DLF_OK);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char hash[CRYPTO_HEX_SIZE];
    dlf_bytes file = {0};
    job_record record;
    dlf_error err;
    job j;

    crypto_sha256(data, size, hash);
    dlf_bytes_append(&file, data, size);
    dlf_bytes_append(&file, hash, sizeof hash - 1);
    if (bundle_import(empty_store(), file.data, file.size, "user", NULL, NULL, &record, &err)) {
        require(err.code != DLF_ESTORAGE && strlen(err.message) > 10);
    } else {
        require(job_open(empty_store(), record.number, &j, &err) == DLF_OK);
        job_close(&j);
        remove_job(empty_store(), record.number);
    }
    dlf_shortage_forget();
    dlf_bytes_free(&file);
    return 0;
}
