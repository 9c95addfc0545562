/* api-spec/openapi.yaml describes these, and tests hold the two together. */
#include "server/api/api.h"

const http_route api_routes[] = {
    {"GET", "/v1/health", api_health, HTTP_OPEN},
    {"GET", "/v1/openapi.json", api_openapi, HTTP_OPEN},
    {"GET", "/v1/models", api_models, 0},
    {"POST", "/v1/predictions", api_predict, HTTP_JSON | HTTP_SLOW},

    {"GET", "/v1/datasets", api_dataset_list, 0},
    {"PUT", "/v1/datasets/{name}", api_dataset_put, HTTP_UPLOAD | HTTP_SLOW},
    {"GET", "/v1/datasets/{name}", api_dataset_get, 0},
    {"DELETE", "/v1/datasets/{name}", api_dataset_delete, HTTP_SLOW},
    {"GET", "/v1/datasets/{name}/file", api_dataset_file, 0},

    {"POST", "/v1/jobs", api_job_create, HTTP_JSON | HTTP_SLOW},
    {"GET", "/v1/jobs", api_job_list, 0},
    {"GET", "/v1/jobs/{id}", api_job_get, 0},
    {"DELETE", "/v1/jobs/{id}", api_job_delete, HTTP_SLOW},
    {"POST", "/v1/jobs/{id}/cancel", api_job_cancel, HTTP_SLOW},
    {"GET", "/v1/jobs/{id}/events", api_job_events, 0},
    {"GET", "/v1/jobs/{id}/result", api_job_result, 0},
    {"GET", "/v1/jobs/{id}/compression", api_job_compression, 0},
    {"GET", "/v1/jobs/{id}/rounds", api_job_rounds, HTTP_SLOW},
    {"GET", "/v1/jobs/{id}/samples", api_job_samples, 0},
    {"GET", "/v1/jobs/{id}/simulations", api_job_simulations, 0},
    {"POST", "/v1/jobs/{id}/evaluate", api_job_evaluate, HTTP_JSON | HTTP_SLOW},

    {"POST", "/v1/simulators/{name}/leases", api_lease_create,
     HTTP_JSON | HTTP_MAYBE_EMPTY | HTTP_SLOW},
    {"POST", "/v1/leases/{id}/results", api_lease_results, HTTP_UPLOAD | HTTP_SLOW},
    {"POST", "/v1/leases/{id}/renew", api_lease_renew, HTTP_SLOW},
    {"DELETE", "/v1/leases/{id}", api_lease_delete, HTTP_SLOW},
    {0},
};
