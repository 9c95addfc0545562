/* api-spec/openapi.yaml describes these, and tests hold the two together. */
#include "server/api/api.h"

const http_route api_routes[] = {
    {"GET", "/", api_dashboard, ANYONE, HTTP_AT_ONCE, 0},
    {"GET", "/assets/{name}", api_dashboard_file, ANYONE, HTTP_AT_ONCE, 0},

    {"GET", "/v1/health", api_health, ANYONE, HTTP_AT_ONCE, 0},
    {"GET", "/v1/openapi.json", api_openapi, ANYONE, HTTP_AT_ONCE, 0},
    {"GET", "/v1/models", api_models, READERS, HTTP_AT_ONCE, 0},
    {"GET", "/v1/metrics", api_metrics, READERS, HTTP_BRIEF, 0},
    {"POST", "/v1/predictions", api_predict, READERS, HTTP_COMPUTING, HTTP_JSON},

    {"GET", "/v1/identity", api_identity, READERS, HTTP_AT_ONCE, 0},
    {"POST", "/v1/tokens", api_token_create, MEMBERS, HTTP_BRIEF, HTTP_JSON},
    {"GET", "/v1/tokens", api_token_list, MEMBERS, HTTP_BRIEF, 0},
    {"DELETE", "/v1/tokens/{id}", api_token_delete, MEMBERS, HTTP_BRIEF, 0},

    {"GET", "/v1/datasets", api_dataset_list, READERS, HTTP_BRIEF, 0},
    {"PUT", "/v1/datasets/{name}", api_dataset_put, MEMBERS, HTTP_INGESTING, HTTP_UPLOAD},
    {"GET", "/v1/datasets/{name}", api_dataset_get, READERS, HTTP_AT_ONCE, 0},
    {"DELETE", "/v1/datasets/{name}", api_dataset_delete, MEMBERS, HTTP_BRIEF, 0},
    {"GET", "/v1/datasets/{name}/file", api_dataset_file, READERS, HTTP_AT_ONCE, 0},

    {"POST", "/v1/jobs", api_job_create, MEMBERS, HTTP_INGESTING, HTTP_JSON | HTTP_OR_YAML},
    {"POST", "/v1/validations", api_job_validate, MEMBERS, HTTP_INGESTING, HTTP_TEXT},
    {"GET", "/v1/jobs", api_job_list, READERS, HTTP_BRIEF, 0},
    {"GET", "/v1/jobs/{id}", api_job_get, READERS, HTTP_AT_ONCE, 0},
    {"DELETE", "/v1/jobs/{id}", api_job_delete, MEMBERS, HTTP_BRIEF, 0},
    {"POST", "/v1/jobs/{id}/cancel", api_job_cancel, MEMBERS, HTTP_BRIEF, 0},
    {"GET", "/v1/jobs/{id}/events", api_job_events, READERS, HTTP_AT_ONCE, 0},
    {"GET", "/v1/jobs/{id}/result", api_job_result, READERS, HTTP_AT_ONCE, 0},
    {"GET", "/v1/jobs/{id}/compression", api_job_compression, READERS, HTTP_AT_ONCE, 0},
    {"GET", "/v1/jobs/{id}/rounds", api_job_rounds, READERS, HTTP_BRIEF, 0},
    {"GET", "/v1/jobs/{id}/samples", api_job_samples, READERS, HTTP_AT_ONCE, 0},
    {"GET", "/v1/jobs/{id}/posteriors", api_job_posteriors, READERS, HTTP_BRIEF, 0},
    {"GET", "/v1/jobs/{id}/simulations", api_job_simulations, READERS, HTTP_AT_ONCE, 0},
    {"POST", "/v1/jobs/{id}/evaluate", api_job_evaluate, READERS, HTTP_COMPUTING, HTTP_JSON},
    {"GET", "/v1/jobs/{id}/plots/corner.svg", api_plot_corner, READERS, HTTP_DRAWING, 0},
    {"GET", "/v1/jobs/{id}/plots/convergence.svg", api_plot_convergence, READERS, HTTP_DRAWING, 0},
    {"GET", "/v1/jobs/{id}/plots/coverage.svg", api_plot_coverage, READERS, HTTP_DRAWING, 0},
    {"GET", "/v1/jobs/{id}/plots/estimates.svg", api_plot_estimates, READERS, HTTP_DRAWING, 0},

    {"GET", "/v1/simulators", api_simulator_list, READERS, HTTP_BRIEF, 0},
    {"PUT", "/v1/simulators/{name}", api_simulator_share, MEMBERS, HTTP_BRIEF, HTTP_JSON},
    {"POST", "/v1/simulators/{name}/leases", api_lease_create, WORKERS, HTTP_BRIEF,
     HTTP_JSON | HTTP_MAYBE_EMPTY},
    {"POST", "/v1/leases/{id}/results", api_lease_results, WORKERS, HTTP_BRIEF, HTTP_UPLOAD},
    {"POST", "/v1/leases/{id}/renew", api_lease_renew, WORKERS, HTTP_BRIEF, 0},
    {"DELETE", "/v1/leases/{id}", api_lease_delete, WORKERS, HTTP_BRIEF, 0},
    {0},
};
