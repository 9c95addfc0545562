openapi: 3.1.0
info:
  title: delfid
  version: 0.3.0
  summary: Simulation-based inference with nuisance-hardened summaries.
  description: |
    Errors are RFC 9457 problem documents. In a request, a null member counts as absent. In a
    response, a number that is not finite is null. Later versions may add members to responses.

    Any route may answer 401 without a valid token; 403 if its role or owner does not allow it; 413
    past a limit, which it names; 503 past the limit on connections; and 507 while the disk is full.
    Each operation's `x-roles` lists who may use it.
servers:
  - url: /v1
security:
  - token: []
paths:
  /health:
    get:
      operationId: getHealth
      summary: Whether the server is up
      security: []
      responses:
        "200":
          description: The server is up.
          content:
            application/json:
              schema:
                type: object
                required: [status, version, needs_token]
                properties:
                  status: {const: ok}
                  version: {type: string}
                  needs_token: {type: boolean, description: False under `--no-auth`.}
        default: &problem {$ref: "#/components/responses/Problem"}
  /openapi.json:
    get:
      operationId: getOpenApi
      summary: This document
      security: []
      responses:
        "200":
          description: The OpenAPI document.
          content:
            application/json:
              schema: {type: object}
        default: *problem
  /models:
    get:
      operationId: listModels
      x-roles: [admin, member, viewer]
      summary: The models
      responses:
        "200":
          description: Each model with its settings.
          content:
            application/json:
              schema:
                type: object
                required: [models]
                properties:
                  models:
                    type: array
                    items:
                      type: object
                      required: [type, description, settings, parameters]
                      properties:
                        type: {type: string}
                        description: {type: string}
                        settings: &names {$ref: "#/components/schemas/Names"}
                        parameters:
                          description: Null if the user names them.
                          oneOf: [*names, {type: "null"}]
        default: *problem
  /metrics:
    get:
      operationId: getMetrics
      x-roles: [admin, member, viewer]
      summary: The server's state, for Prometheus
      responses:
        "200":
          description: The metrics in Prometheus's text format.
          content:
            text/plain: {}
        default: *problem
  /identity:
    get:
      operationId: getIdentity
      x-roles: [admin, member, viewer]
      summary: Whose token this is
      responses:
        "200":
          description: The user and the role.
          content:
            application/json:
              schema:
                type: object
                required: [user, role]
                properties:
                  user: &user {$ref: "#/components/schemas/User"}
                  role: &role {$ref: "#/components/schemas/Role"}
        default: *problem
  /tokens:
    post:
      operationId: createToken
      x-roles: [admin, member]
      summary: Make a token
      description: An admin makes any. A member makes workers and viewers for themselves.
      parameters:
        - name: Idempotency-Key
          in: header
          description: A repeat by the same token with the same key gives the first token again. Another request gets 409.
          schema: {type: string, minLength: 1, maxLength: 255}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [role]
              properties:
                user: {$ref: "#/components/schemas/User", description: By default the caller.}
                role: *role
                name: {type: string, maxLength: 200, description: What it is for.}
                reuse: {type: [boolean, "null"], description: Allows the name of a user who was removed.}
      responses:
        "201":
          description: The token, which is never shown again.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Token"}
        "400": *problem
        "409": *problem
        "422": *problem
        default: *problem
    get:
      operationId: listTokens
      x-roles: [admin, member]
      summary: The caller's tokens; for an admin, everyone's
      responses:
        "200":
          description: The tokens without their secrets.
          content:
            application/json:
              schema:
                type: object
                required: [tokens]
                properties:
                  tokens:
                    type: array
                    items: {$ref: "#/components/schemas/Token"}
        default: *problem
  /tokens/{id}:
    parameters:
      - &id {$ref: "#/components/parameters/Id"}
    delete:
      operationId: revokeToken
      x-roles: [admin, member]
      summary: Revoke a token at once, even for requests that are waiting
      description: The tokens that a member's token has made end with it.
      responses:
        "204": {description: Revoked.}
        "404": *problem
        "409": *problem
        default: *problem
  /users:
    get:
      operationId: listUsers
      x-roles: [admin, member]
      summary: What the caller stores; for an admin, what everyone does
      responses:
        "200":
          description: Whoever has a token, something stored or a cap of their own, by name.
          content:
            application/json:
              schema:
                type: object
                required: [users]
                properties:
                  users:
                    type: array
                    items: {$ref: "#/components/schemas/Account"}
        default: *problem
  /users/{name}:
    parameters:
      - name: name
        in: path
        required: true
        schema: {$ref: "#/components/schemas/User"}
    put:
      operationId: capUser
      x-roles: [admin]
      summary: Cap a user's storage
      description: Past it, their uploads and submissions get 413, and their unfinished jobs pause.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                max_storage: {type: [integer, "null"], minimum: 0, maximum: 17592186044416, description: Bytes. Null gives them the server's default.}
      responses:
        "200":
          description: The user.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Account"}
        "400": *problem
        "404": *problem
        "422": *problem
        default: *problem
    delete:
      operationId: removeUser
      x-roles: [admin]
      summary: End all of a user's tokens at once
      description: Their shares end, and their jobs and datasets stay. The last admin cannot be removed.
      responses:
        "204": {description: They have no token now.}
        "404": *problem
        "409": *problem
        default: *problem
  /predictions:
    post:
      operationId: predict
      x-roles: [admin, member, viewer]
      summary: A built-in model's mean at one point
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [model, parameters]
              properties:
                model: {$ref: "#/components/schemas/Model"}
                parameters: &values {$ref: "#/components/schemas/Values"}
            example:
              model: &line {type: linear_gaussian, design: [[1, 0], [1, 1], [1, 2]], sd: 0.3}
              parameters: {intercept: 0.4, slope: 0.3}
      responses:
        "200":
          description: The mean of the data.
          content:
            application/json:
              schema:
                type: object
                required: [mean]
                properties:
                  mean: &vector {$ref: "#/components/schemas/Vector"}
        "400": *problem
        "422": *problem
        default: *problem
  /datasets:
    get:
      operationId: listDatasets
      x-roles: [admin, member, viewer]
      summary: The datasets, by name
      responses:
        "200":
          description: All of them.
          content:
            application/json:
              schema:
                type: object
                required: [datasets]
                properties:
                  datasets:
                    type: array
                    items: {$ref: "#/components/schemas/Dataset"}
        default: *problem
  /datasets/{name}:
    parameters:
      - &name {$ref: "#/components/parameters/DatasetName"}
    put:
      operationId: putDataset
      x-roles: [admin, member]
      summary: Upload a dataset
      description: |
        The body is the file, whatever its content type: a text table, a matrix that opens with its
        size, .npy, .npz or JSON, perhaps packed with gzip or zip. A dataset never changes; other bytes under its name get 409.
      parameters:
        - &readers {name: readers, in: query, description: "The comma-separated users who alone may see it, beside its owner and the admins.", schema: {type: string}}
      requestBody:
        required: true
        content:
          application/octet-stream: {}
      responses:
        "200": &dataset {$ref: "#/components/responses/Dataset"}
        "201": *dataset
        "409": *problem
        "413": *problem
        "422": *problem
        default: *problem
    get:
      operationId: getDataset
      x-roles: [admin, member, viewer]
      summary: How a dataset was read
      parameters:
        - {name: preview, in: query, description: Add its first values., schema: {type: boolean, default: false}}
      responses:
        "200": *dataset
        "400": *problem
        "404": *problem
        default: *problem
    delete:
      operationId: deleteDataset
      x-roles: [admin, member]
      summary: Delete a dataset that no job uses
      responses:
        "204": {description: Deleted.}
        "404": *problem
        "409": *problem
        default: *problem
  /datasets/{name}/readers:
    parameters: [*name]
    put:
      operationId: setDatasetReaders
      x-roles: [admin, member]
      summary: Change who may see a dataset
      requestBody: &newReaders
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [readers]
              properties:
                readers: {$ref: "#/components/schemas/Readers"}
      responses:
        "200": *dataset
        "400": *problem
        "404": *problem
        "422": *problem
        default: *problem
  /datasets/{name}/file:
    parameters: [*name]
    get:
      operationId: getDatasetFile
      x-roles: [admin, member, viewer]
      summary: The file as it was uploaded
      responses:
        "200":
          description: Its bytes.
          content:
            application/octet-stream: {}
        "404": *problem
        default: *problem
  /jobs:
    post:
      operationId: createJob
      x-roles: [admin, member]
      summary: Submit a job, or derive one from another
      description: The definition may also be written as YAML, whatever its content type.
      parameters:
        - name: Idempotency-Key
          in: header
          description: A repeat with the same key and definition gives the first job. Another definition gets 409.
          schema: {type: string, minLength: 1, maxLength: 255}
      requestBody: &definition
        required: true
        content:
          application/json:
            schema:
              anyOf:
                - {$ref: "#/components/schemas/Definition"}
                - {$ref: "#/components/schemas/Patch"}
            example:
              model: *line
              priors: [{parameters: [intercept, slope], type: normal, mean: 0, sd: 1}]
              nuisance: [intercept]
              observation: [0.5, 0.7, 1.2]
      responses:
        "201": &job {$ref: "#/components/responses/Job"}
        "400": *problem
        "409": *problem
        "413": *problem
        "422": *problem
        default: *problem
    get:
      operationId: listJobs
      x-roles: [admin, member, viewer]
      summary: The jobs, without their definitions
      parameters:
        - {name: state, in: query, schema: {$ref: "#/components/schemas/State"}}
        - {name: owner, in: query, schema: {type: string}}
        - {name: verdict, in: query, schema: {$ref: "#/components/schemas/Verdict"}}
        - {name: name, in: query, description: "A part of the name, in any case of ASCII letters; or of the id.", schema: {type: string}}
        - name: sort
          in: query
          description: A minus sign makes the order fall. By state, failed jobs come first, and then those that are not to be trusted.
          schema: {enum: [-created, created, -name, name, -state, state, -duration, duration, -storage, storage], default: -created}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - &cursor {$ref: "#/components/parameters/Cursor"}
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [jobs, next]
                properties:
                  jobs:
                    type: array
                    items: {$ref: "#/components/schemas/Job"}
                  next: &next {$ref: "#/components/schemas/Next"}
        "400": *problem
        default: *problem
  /validations:
    post:
      operationId: validateJob
      x-roles: [admin, member]
      summary: Check a definition, without starting a job
      requestBody: *definition
      responses:
        "200":
          description: What a submission would be refused for, short of a full queue or a full disk.
          content:
            application/json:
              schema:
                type: object
                required: [valid, parsed, errors]
                properties:
                  valid: {type: boolean}
                  parsed: {type: boolean, description: False if the body is neither JSON nor YAML; the one error then names the line.}
                  errors: &errors {$ref: "#/components/schemas/Errors"}
        default: *problem
  /jobs/{id}:
    parameters: [*id]
    get:
      operationId: getJob
      x-roles: [admin, member, viewer]
      summary: A job's state and definition
      parameters:
        - name: wait
          in: query
          description: Hold the answer until the job ends, for at most this many seconds.
          schema: {type: number, minimum: 0, maximum: 3600, default: 0}
      responses:
        "200": *job
        "400": *problem
        "404": *problem
        default: *problem
    delete:
      operationId: deleteJob
      x-roles: [admin, member]
      summary: Stop a job, and delete it with its simulations and samples
      description: Jobs that were derived from it keep what they inherited.
      responses:
        "204": {description: Deleted.}
        "404": *problem
        default: *problem
  /jobs/{id}/cancel:
    parameters: [*id]
    post:
      operationId: cancelJob
      x-roles: [admin, member]
      summary: Stop a job, and keep its simulations
      responses:
        "200": *job
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/unblinding:
    parameters: [*id]
    post:
      operationId: unblindJob
      x-roles: [admin, member]
      summary: Lift a blind job's offsets, from all the jobs that share them
      description: Only the owner of the first blind job or an admin may. It cannot be undone, and a repeat changes nothing.
      responses:
        "200": *job
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/readers:
    parameters: [*id]
    put:
      operationId: setJobReaders
      x-roles: [admin, member]
      summary: Change who may see a job, and its descendants that have the same readers
      requestBody: *newReaders
      responses:
        "200": *job
        "400": *problem
        "404": *problem
        "422": *problem
        default: *problem
  /jobs/{id}/bundle:
    parameters: [*id]
    get:
      operationId: getBundle
      x-roles: [admin, member, viewer]
      summary: One file that holds the finished job
      parameters:
        - {name: simulations, in: query, description: Whether it has the simulations., schema: {type: boolean, default: true}}
      responses:
        "200":
          description: The bundle.
          content:
            application/octet-stream: {}
        "400": *problem
        "404": *problem
        "409": *problem
        default: *problem
  /bundles:
    post:
      operationId: importBundle
      x-roles: [admin, member]
      summary: Make a finished job of a bundle
      parameters:
        - *readers
        - {name: Idempotency-Key, in: header, description: The same file with the same key gives the same job again., schema: {type: string, minLength: 1, maxLength: 255}}
      requestBody:
        required: true
        content:
          application/octet-stream: {}
      responses:
        "201": *job
        "400": *problem
        "409": *problem
        "422": *problem
        default: *problem
  /jobs/{id}/events:
    parameters: [*id]
    get:
      operationId: getJobEvents
      x-roles: [admin, member, viewer]
      summary: Progress as server-sent events
      description: |
        Each event's data is the job without its definition. Events are named `progress`, but for
        the last, `end`, after which the stream closes.
      responses:
        "200":
          description: The stream.
          content:
            text/event-stream: {}
        "404": *problem
        default: *problem
  /jobs/{id}/result:
    parameters: [*id]
    get:
      operationId: getResult
      x-roles: [admin, member, viewer]
      summary: The posterior
      parameters:
        - name: format
          in: query
          description: With `latex`, a table of the constraints.
          schema: {enum: [json, latex], default: json}
        - {name: nuisance, in: query, description: Add the nuisances to that table., schema: &flag {type: boolean, default: false}}
        - {name: parameters, in: query, description: The comma-separated names that it is to show., schema: {type: string}}
        - &variants {name: compare, in: query, description: "The comma-separated ids of up to 49 further jobs, each of which then gets a row.", schema: {type: string}}
      responses:
        "200":
          description: The result.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Result"}
            text/x-tex: {}
        "400": *problem
        "422": *problem
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/compression:
    parameters: [*id]
    get:
      operationId: getCompression
      x-roles: [admin, member, viewer]
      summary: The fiducial point, the Fisher matrix and the observation's summaries, unscaled
      responses:
        "200":
          description: This is available as soon as the job has compressed its observation.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Compression"}
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/rounds:
    parameters: [*id]
    get:
      operationId: getRounds
      x-roles: [admin, member, viewer]
      summary: The rounds so far, each with its losses and a preview of the posterior
      parameters:
        - name: samples
          in: query
          description: Add up to 512 samples of each preview.
          schema: {type: boolean, default: false}
      responses:
        "200":
          description: The rounds are available while the job runs, and after it has ended in any way.
          content:
            application/json:
              schema:
                type: object
                required: [rounds]
                properties:
                  rounds:
                    type: array
                    items: {$ref: "#/components/schemas/Round"}
        "400": *problem
        "404": *problem
        default: *problem
  /jobs/{id}/samples:
    parameters: [*id]
    get:
      operationId: getSamples
      x-roles: [admin, member, viewer]
      summary: Posterior samples, of equal weight
      parameters:
        - name: format
          in: query
          description: With `getdist`, a zip archive of ID.txt, ID.paramnames, ID.ranges and ID.properties.ini.
          schema: {enum: [json, csv, npy, getdist], default: json}
        - name: nuisance
          in: query
          description: Add the nuisances. Columns keep the order of the priors.
          schema: {type: boolean, default: false}
        - {name: parameters, in: query, description: "The comma-separated names of the columns, in their order.", schema: {type: string}}
      responses:
        "200":
          description: One row for each sample.
          content:
            application/json:
              schema:
                type: object
                required: [parameters, samples]
                properties:
                  parameters: *names
                  samples: &matrix {$ref: "#/components/schemas/Matrix"}
            text/csv: {}
            application/octet-stream: {}
            application/zip: {}
        "400": *problem
        "404": *problem
        "422": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/posteriors:
    parameters: [*id]
    get:
      operationId: getPosteriors
      x-roles: [admin, member, viewer]
      summary: The posteriors of a job's many observations, or of the table's rows that it was calibrated on
      description: |
        Each member has a row for each observation, which is null if that has missing data. The
        columns of `csv` and `npy` are the same members in order, with one column for each
        parameter, or two for an interval. The probabilities come last, as `NAME_is_VALUE`.
      parameters:
        - {name: format, in: query, schema: {enum: [json, csv, npy], default: json}}
      responses:
        "200":
          description: The marginals of each observation's posterior, from at most 1,000 samples.
          content:
            application/json:
              schema:
                type: object
                required: [parameters, mean, sd, median, interval68, interval95, p_value, outside]
                properties:
                  parameters: *names
                  mean: *matrix
                  sd: *matrix
                  median: *matrix
                  interval68: {type: array, items: *matrix}
                  interval95: {type: array, items: *matrix}
                  p_value: {$ref: "#/components/schemas/Vector", description: The chance that a simulation is more unusual than this observation.}
                  outside: {type: array, items: {type: [boolean, "null"]}, description: Whether its posterior lies beyond what the job was trained on.}
                  truth: {$ref: "#/components/schemas/Matrix", description: Only of a calibration.}
                  row: {type: array, items: {type: integer}, description: "Only of a calibration: its place in its table, from 0."}
                  probabilities:
                    description: For each discrete parameter of interest with at most 64 values, and for each of those, its probability given each observation.
                    type: object
                    additionalProperties: {type: object, additionalProperties: {$ref: "#/components/schemas/Vector"}}
            text/csv: {}
            application/octet-stream: {}
        "400": *problem
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/simulations:
    parameters: [*id]
    get:
      operationId: getSimulations
      x-roles: [admin, member, viewer]
      summary: The simulations so far
      description: |
        JSON comes in pages. A file holds them all, with the columns index, round, seed, status, the
        parameters, the summaries and the data. In .npy the status is 0 for pending, 1 for valid and
        2 for invalid, and a missing value is NaN. Lists are nested by row in JSON, and in a file
        they are padded with NaN to the longest.
      parameters:
        - {name: format, in: query, schema: {enum: [json, csv, npy], default: json}}
        - *cursor
        - name: limit
          in: query
          description: By default 100 for JSON, and all for a file.
          schema: {type: integer, minimum: 1}
        - name: data
          in: query
          description: Include the raw data.
          schema: {type: boolean, default: true}
        - name: approximate
          in: query
          description: Give those of the approximate model instead. The two kinds share one sequence of indexes.
          schema: {type: boolean, default: false}
      responses:
        "200":
          description: A page or a file.
          content:
            application/json:
              schema:
                type: object
                required: [parameters, total, simulations, next]
                properties:
                  parameters: *names
                  total: &count {type: integer, minimum: 0}
                  simulations:
                    type: array
                    items: {$ref: "#/components/schemas/Simulation"}
                  next: *next
            text/csv: {}
            application/octet-stream: {}
        "400": *problem
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/likelihood:
    parameters: [*id]
    get:
      operationId: describeLikelihood
      x-roles: [admin, member, viewer]
      summary: What another sampler must know before it uses the job's likelihood
      responses:
        "200":
          description: Where it was trained, and on which observations.
          content:
            application/json:
              schema:
                type: object
                required: [trained, observations]
                properties:
                  trained:
                    description: The range of each parameter of interest, outside which the likelihood is a guess. Null means no limit.
                    type: object
                    additionalProperties:
                      type: object
                      required: [min, max]
                      properties:
                        min: {type: [number, "null"]}
                        max: {type: [number, "null"]}
                  observations: {type: array, items: {type: string}, description: "A fingerprint of its observation, or of each part's. Equal observations have equal ones."}
        "404": *problem
        "409": *problem
        default: *problem
  /jobs/{id}/evaluate:
    parameters: [*id]
    post:
      operationId: evaluate
      x-roles: [admin, member, viewer]
      summary: The likelihood and the prior at points of the parameters of interest
      description: |
        Both have the nuisances marginalised. The prior is normalised. DELFI's likelihood is that of
        the summaries, up to a constant, and includes the chance of a valid simulation.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [points]
              properties:
                points: &array {$ref: "#/components/schemas/Array"}
                interpolate:
                  type: boolean
                  default: true
                  description: |
                    Whether a learned likelihood's integral over its nuisances is interpolated about
                    the posterior. The first call then takes a moment, and each point microseconds.
            example: {points: [[0.2], [0.4]]}
      responses:
        "200":
          description: One value of each for each point; null stands for minus infinity.
          content:
            application/json:
              schema:
                type: object
                required: [log_likelihood, log_prior]
                properties:
                  log_likelihood: *vector
                  log_prior: *vector
        "400": *problem
        "404": *problem
        "409": *problem
        "413": *problem
        "422": *problem
        default: *problem
  /jobs/{id}/plots/corner.svg:
    parameters: [*id]
    get:
      operationId: plotCorner
      x-roles: [admin, member, viewer]
      summary: The posterior's 68% and 95% contours, and its marginals
      parameters:
        - &shown
          name: parameters
          in: query
          description: Up to 32 comma-separated names. By default, those of interest.
          schema: {type: string}
        - {name: nuisance, in: query, description: Show the nuisances too., schema: *flag}
        - &compare
          name: compare
          in: query
          description: The comma-separated ids of up to five jobs to overlay. Parameters are matched by name.
          schema: {type: string}
        - name: rounds
          in: query
          description: Show the previews of up to four rounds, in place of the result. This works while the job runs.
          schema: *flag
        - &truth {name: truth, in: query, description: Mark a mock observation's true values., schema: {type: boolean, default: true}}
        - &theme {name: theme, in: query, schema: {enum: [light, dark], default: light}}
      responses: &figure
        "200":
          description: The figure.
          content:
            image/svg+xml: {}
        "400": *problem
        "404": *problem
        "409": *problem
        "422": *problem
        default: *problem
  /jobs/{id}/plots/convergence.svg:
    parameters: [*id]
    get:
      operationId: plotConvergence
      x-roles: [admin, member, viewer]
      summary: Loss and posterior against the number of simulations
      description: This is available from the end of the first round. A compared job that has no rounds shows as level lines.
      parameters: [*shown, *compare, *truth, *theme]
      responses: *figure
  /jobs/{id}/plots/coverage.svg:
    parameters: [*id]
    get:
      operationId: plotCoverage
      x-roles: [admin, member, viewer]
      summary: A calibration's coverage curves and ranks, with their bands
      parameters: [*shown, *theme]
      responses: *figure
  /jobs/{id}/plots/estimates.svg:
    parameters: [*id]
    get:
      operationId: plotEstimates
      x-roles: [admin, member, viewer]
      summary: The posteriors of a table's held-out rows, against their true values
      parameters: [*shown, *theme]
      responses: *figure
  /jobs/{id}/plots/intervals.svg:
    parameters: [*id]
    get:
      operationId: plotIntervals
      x-roles: [admin, member, viewer]
      summary: Several jobs' medians and intervals, side by side
      parameters:
        - *shown
        - {name: nuisance, in: query, description: Show the nuisances too., schema: *flag}
        - *variants
        - *truth
        - *theme
      responses: *figure
  /jobs/{id}/plots/fit.svg:
    parameters: [*id]
    get:
      operationId: plotFit
      x-roles: [admin, member, viewer]
      summary: The observation over simulations from the posterior, with its residuals
      parameters:
        - {name: view, in: query, description: By default the one that suits the data. A map needs data with two axes or more., schema: {enum: [auto, series, histogram, map], default: auto}}
        - {name: column, in: query, description: "Of a list, counting from 0. By default the last that is no covariate.", schema: {type: integer, minimum: 0, maximum: 31}}
        - *theme
      responses: *figure
  /simulators:
    get:
      operationId: listSimulators
      x-roles: [admin, member, viewer]
      summary: The simulators that are shared with anyone, and the workers that wait for tasks
      responses:
        "200":
          description: All of them.
          content:
            application/json:
              schema:
                type: object
                required: [simulators, idle_workers]
                properties:
                  idle_workers:
                    description: How many wait, for each simulator that the caller may use. An admin sees them all.
                    type: object
                    additionalProperties: {type: integer}
                  simulators:
                    type: array
                    items: {$ref: "#/components/schemas/Simulator"}
        default: *problem
  /simulators/{name}:
    parameters:
      - &simulator {name: name, in: path, required: true, schema: {type: string, pattern: "^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$"}}
    put:
      operationId: shareSimulator
      x-roles: [admin, member]
      summary: Say who else may run jobs on the caller's simulator
      description: The list replaces the last. The jobs of a user who is left out get no more tasks done.
      parameters:
        - {name: owner, in: query, description: "An admin may end the sharing of this user's simulator, with an empty list.", schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [shared_with]
              properties:
                shared_with: {$ref: "#/components/schemas/Names", description: "Users; or * for every member."}
      responses:
        "200":
          description: The simulator and the users that it is now shared with.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Simulator"}
        "400": *problem
        "422": *problem
        default: *problem
  /simulators/{name}/leases:
    parameters: [*simulator]
    post:
      operationId: createLease
      x-roles: [admin, member, worker]
      summary: Take tasks of one job that waits for the caller's simulator of this name
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                max: {type: integer, minimum: 1, maximum: 1000000, default: 50, description: A lease may hold fewer.}
                wait: {type: number, minimum: 0, maximum: 3600, default: 0, description: Seconds to wait for tasks.}
                seconds: {type: number, minimum: 0.01, maximum: 2592000, default: 300, description: The seconds until its unanswered tasks go out again.}
                worker: {type: string, maxLength: 64, description: "A name that this worker alone uses, so that its leases count as one worker."}
                version:
                  type: [string, "null"]
                  maxLength: 200
                  description: A label for the simulator's code. A job records the label of its first result, and then gives no tasks to workers with another.
      responses:
        "201":
          description: The lease.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Lease"}
        "204":
          description: There are no tasks.
          headers:
            Delfid-Other-Version:
              description: The id of a job of this simulator that waits for workers of another version, if there is one.
              schema: {type: string}
        "400": *problem
        "422": *problem
        default: *problem
  /leases/{id}:
    parameters: [*id]
    delete:
      operationId: returnLease
      x-roles: [admin, member, worker]
      summary: Give back the lease's open tasks
      responses:
        "204": {description: They are free again.}
        "404": *problem
        default: *problem
  /leases/{id}/renew:
    parameters: [*id]
    post:
      operationId: renewLease
      x-roles: [admin, member, worker]
      summary: Keep the lease's open tasks for its `seconds` again
      responses:
        "200":
          description: Renewed.
          content:
            application/json:
              schema:
                type: object
                required: [id, expires_at, open]
                properties:
                  id: {type: string}
                  expires_at: {type: string, format: date-time}
                  open: {type: integer, description: "How many tasks it still holds; 0 if the job has ended."}
        "404": *problem
        default: *problem
  /leases/{id}/results:
    parameters: [*id]
    post:
      operationId: sendResults
      x-roles: [admin, member, worker]
      summary: Send some or all of the lease's results
      description: |
        A task's first result counts, even from a lease that has expired. A request is stored whole
        or not at all. The binary form is a .npy matrix with a row for each result: the task's id,
        then its data, flat. Null or NaN among the data makes the simulation invalid, except where
        the observation has a gap: there a result may hold anything. A number beyond the range of a
        double counts as null. A refusal also shows as the job's error.

        If the lease has any_length, each result is a list of any number of rows, even none. Rows
        that are all null or NaN are padding, and are dropped. The binary form is then a .npy vector
        that has, for each result in turn, the task's id, the number of rows, and the rows.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [results]
              properties:
                results:
                  type: array
                  items:
                    type: object
                    additionalProperties: false
                    required: [id]
                    properties:
                      id: {type: integer}
                      data: {type: [array, number, "null"], description: "Nested to the lease's data_shape, or flat in row-major order. With any_length, a list of rows of that shape."}
                      invalid: {type: [boolean, string], description: The model has no answer at these parameters.}
                      error: {type: string, description: The worker broke. The task goes out again after a delay.}
                      failed: {type: boolean, description: "With the text of `invalid`: the simulator crashed, hung or raised. It then shows in the job's failures."}
                      returned: {type: boolean, description: The worker gives the task back unstarted.}
          application/octet-stream: {}
      responses:
        "200":
          description: Stored.
          content:
            application/json:
              schema:
                type: object
                required: [accepted, repeated, errors]
                properties:
                  accepted: *count
                  repeated: *count
                  errors: *count
        "400": *problem
        "404": *problem
        "409": *problem
        "422": *problem
        default: *problem
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
  parameters:
    DatasetName:
      name: name
      in: path
      required: true
      schema: {type: string, pattern: "^[A-Za-z0-9_][A-Za-z0-9_.+-]{0,127}$"}
    Id:
      name: id
      in: path
      required: true
      schema: {type: string}
    Cursor:
      name: cursor
      in: query
      description: The `next` of the page before.
      schema: {type: string, pattern: "^[0-9]{1,15}$"}
  responses:
    Problem:
      description: What was wrong, and what would work.
      content:
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}
    Dataset:
      description: The dataset.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Dataset"}
    Job:
      description: The job.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Job"}
  schemas:
    Problem:
      type: object
      required: [type, title, status, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        detail: {type: string}
        errors: *errors
    Errors:
      type: array
      items:
        type: object
        required: [pointer, detail]
        properties:
          pointer: {type: string, description: A JSON pointer into the request.}
          detail: {type: string}
    Names:
      type: array
      items: {type: string}
    Vector:
      type: array
      items: &number {type: [number, "null"]}
    Matrix:
      type: array
      items: *vector
    Values:
      description: A value for each named parameter.
      type: object
      additionalProperties: *number
    Next:
      description: The cursor of the next page, or null on the last.
      type: [string, "null"]
    Array:
      description: Inline numbers, or a dataset.
      anyOf:
        - type: array
        - type: object
          additionalProperties: false
          required: [dataset]
          properties:
            dataset: {type: string}
            header: &header {type: boolean, description: Whether the first row of a text with no names is a header. Where that is in doubt it is filled in from the job's other arrays.}
            index: &index {type: boolean, description: "Whether the first column only labels the rows. By default it does if it has no name."}
            columns: &picked {type: array, minItems: 1, items: {type: string}, description: "The only columns that are meant, by name and in order."}
        - description: One list for each named column.
          type: object
          additionalProperties: {type: array}
    Rows:
      description: An array; or several datasets with the same columns, whose rows follow each other.
      anyOf:
        - {$ref: "#/components/schemas/Array"}
        - type: object
          additionalProperties: false
          required: [datasets]
          properties:
            datasets: {type: array, minItems: 1, maxItems: 300, items: {type: string}}
            header: *header
            index: *index
            columns: *picked
    Numbers:
      description: An array, or one number that serves for all.
      anyOf: [*number, *array]
    Seed: {type: integer, minimum: 0, maximum: 9007199254740991, default: 0}
    User: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$"}
    Role:
      enum: [admin, member, worker, viewer]
    Token:
      type: object
      required: [id, user, role, name, created_at]
      properties:
        id: {type: string}
        user: *user
        role: *role
        name: {type: string}
        created_at: {type: string, format: date-time}
        token: {type: string, description: Only when it is made.}
    Simulator:
      type: object
      required: [simulator, shared_with]
      properties:
        simulator: {type: string, description: USER/NAME.}
        shared_with: *names
    State:
      enum: [queued, running, succeeded, failed, cancelled]
    Readers:
      description: The users who may see it, beside the admins. Null means everyone.
      type: [array, "null"]
      items: {type: string}
    Unblinding:
      description: Who lifted the job's blinding, and when. Null if it still holds, or if there never was one.
      type: [object, "null"]
      required: [by, at]
      properties:
        by: {type: string}
        at: {type: string, format: date-time}
    Dataset:
      type: object
      required: [name, owner, created_at, bytes, sha256, format, shape, columns, notes]
      properties:
        name: {type: string}
        owner: {type: string}
        created_at: {type: string, format: date-time}
        bytes: *count
        sha256: {type: string}
        storage: {type: integer, description: The bytes that count against its owner's cap.}
        jobs: {type: integer, description: How many jobs use it.}
        used_by:
          description: Up to five of them.
          type: array
          items:
            type: object
            required: [id, name, owner]
            properties: {id: {type: string}, name: {type: string}, owner: {type: string}}
        readers: {$ref: "#/components/schemas/Readers"}
        format: {enum: [text, matrix, npy, npz, json]}
        shape:
          type: array
          items: *count
          minItems: 1
          maxItems: 4
        columns: {$ref: "#/components/schemas/Names", description: Empty if there is no header.}
        notes: {$ref: "#/components/schemas/Names", description: What the reader had to assume.}
        preview: {$ref: "#/components/schemas/Matrix", description: "If asked for: up to five rows of up to eight values, with null for a gap or for text."}
        index_apart: {type: boolean, description: "Whether the file kept those labels apart from its columns, as pandas' JSON does."}
        index_columns: {type: integer, description: "How many leading columns of the file only label its rows, if any. The shape and the columns leave them out."}
        rows: {$ref: "#/components/schemas/Names", description: "The rows' labels, if they are text and there is one column."}
        header:
          description: |
            Present if the header is not plain. With `possible` and `likely`, the first row could be the
            columns' numbers; the shape counts it, and each job decides. With `numbers`, it certainly was
            those. With `guessed`, the names come from a comment that may be prose.
          enum: [possible, likely, numbers, guessed]
    Model:
      oneOf:
        - $ref: "#/components/schemas/Supernovae"
        - $ref: "#/components/schemas/CosmicShear"
        - $ref: "#/components/schemas/LinearGaussian"
        - $ref: "#/components/schemas/Remote"
        - $ref: "#/components/schemas/Prerun"
        - $ref: "#/components/schemas/Combined"
    Supernovae:
      type: object
      additionalProperties: false
      required: [type, catalogue]
      properties:
        type: {const: supernovae}
        catalogue: *array
        columns:
          description: |
            The column, by name or by position from 0, for each of z, magnitude, error, stretch,
            stretch_error, colour, colour_error, host_mass, cov_mag_stretch, cov_mag_colour,
            cov_stretch_colour, amplitude, cov_amplitude_stretch and cov_amplitude_colour. If this is given, only these are read.
          type: object
          additionalProperties: {type: [string, integer, "null"]}
        covariance:
          description: |
            Added to the catalogue's own errors: one matrix, or JLA's six as mag, stretch, colour,
            mag_stretch, mag_colour and stretch_colour.
          anyOf:
            - *array
            - {type: object, additionalProperties: *array}
    CosmicShear:
      description: The data are each band's matrix in turn, as its upper triangle row by row.
      type: object
      additionalProperties: false
      required: [type]
      properties:
        type: {const: cosmic_shear}
        area: {type: number, default: 15000, description: Square degrees.}
        density: {$ref: "#/components/schemas/Numbers", default: 30, description: "Galaxies per square arcminute: in all, or for each bin."}
        shape_noise: {$ref: "#/components/schemas/Numbers", default: 0.3}
        bins: {$ref: "#/components/schemas/Numbers", default: 10, description: "How many equal bins, or the photometric redshifts between them."}
        photo_z_scatter: {type: number, default: 0.05, description: The sd over 1 + z.}
        median_redshift: {type: number, default: 0.9}
        nz: {$ref: "#/components/schemas/Array", description: "A column of redshifts, then n(z) for each bin, or for all the galaxies."}
        z_max: {type: number, default: 4}
        bands: {$ref: "#/components/schemas/Numbers", default: 10, description: "How many logarithmic bands, or their edges."}
        ell_min: {type: number, default: 10}
        ell_max: {type: number, default: 3000}
    LinearGaussian:
      type: object
      additionalProperties: false
      required: [type, design]
      properties:
        type: {const: linear_gaussian}
        design: {$ref: "#/components/schemas/Array", description: A row for each datum and a column for each parameter.}
        parameters:
          $ref: "#/components/schemas/Names"
          description: The design's columns. By default its header, or else the priors and then the fixed parameters.
        offset: &numbers {$ref: "#/components/schemas/Numbers"}
        sd: *numbers
        covariance: *array
        labels: {$ref: "#/components/schemas/Labels"}
    Remote:
      type: object
      additionalProperties: false
      required: [type, simulator]
      properties:
        type: {const: remote}
        simulator: {type: string, description: NAME or USER/NAME.}
        config: {description: Any JSON. It is handed to the workers.}
        labels: {$ref: "#/components/schemas/Labels"}
        variable_length: &variable_length {type: boolean, description: "The data are a list of any number of rows, even none, and that number is part of them. False says that rows of NaN are no padding, and make a simulation invalid."}
        independent_rows: &independent_rows {type: boolean, description: "The data are a list of rows that are independent given the parameters. Their number says nothing, and the observation may have far more than a simulation."}
        covariates: &covariates {type: array, items: {type: [integer, string]}, description: "With independent_rows: the columns that are given and not modelled, by their numbers from 0 or by the names in the observation's header."}
        approximate: &approximate
          description: A cheap model of the same data. inference.simulations then counts the expensive calls alone, and is 100 by default.
          oneOf:
            - type: object
              additionalProperties: false
              required: [simulator]
              properties:
                simulator: {type: string, description: NAME or USER/NAME. Its tasks have all the parameters.}
                simulations: {type: integer, minimum: 0, default: 3000, description: "In a derived job, the further ones, which by default are none."}
                config: {description: "For its workers. By default, the model's own."}
            - type: object
              additionalProperties: false
              required: [job]
              properties:
                job: {type: string, description: "A job that has ended, whose simulations are taken. It may lack parameters."}
    Prerun:
      type: object
      additionalProperties: false
      required: [type, parameters, data]
      properties:
        type: {const: prerun}
        parameters: {$ref: "#/components/schemas/Array", description: "A row for each simulation. A column named seed marks matched sets, and one named group marks rows from one underlying simulation."}
        data: {$ref: "#/components/schemas/Rows", description: "A row, or a matrix, for each simulation. One with a missing value is invalid, unless the observation has a gap there. Lists are padded with rows of NaN, unless they are written here."}
        columns: {$ref: "#/components/schemas/Names", description: "The parameter table's columns, where it has no header. An empty name skips one."}
        align: &align {type: boolean, description: "Whether the two tables' rows are paired by their labels, and not by position. By default they are if both have the same labels."}
        labels: {$ref: "#/components/schemas/Labels"}
        variable_length: *variable_length
        independent_rows: *independent_rows
        covariates: *covariates
        approximate: *approximate
    Combined:
      description: |
        The product of finished jobs' likelihoods, with their parameters of interest matched by name.
        It has no observation and makes no simulations, and it keeps a copy of each part.
      type: object
      additionalProperties: false
      required: [type, jobs]
      properties:
        type: {const: combined}
        jobs: {type: array, minItems: 1, maxItems: 16, items: {type: string}, description: Their ids. A combined job stands for its parts.}
        independent: {type: boolean, default: false, description: Says that parts with equal observations are different measurements.}
        extrapolate: {type: boolean, default: false, description: Lets the parts' likelihoods be used beyond the ranges where they were trained.}
    Labels:
      description: What the data are called. The server only keeps this, for clients to put data in the observation's order.
      type: object
      properties:
        stacked: {type: boolean, description: "Whether the parts are the columns of one array, or else follow each other."}
        parts:
          type: array
          items:
            type: object
            properties:
              name: {type: string, description: Empty for a lone array.}
              shape: {type: array, items: {type: integer}}
              axes: {type: array, description: "For each axis its labels, or none.", items: {type: array, items: {type: string}}}
              dimensions: {type: array, description: "The axes' names, if they have any.", items: {type: string}}
              complex: {type: boolean, description: Whether each value is a real and an imaginary part.}
              unit:
                type: object
                properties:
                  name: {type: string}
                  binds: {type: boolean, description: "Whether data with no unit are refused beside it. A file's unit does not bind."}
    Failures:
      description: How the simulator has failed. Each kind is listed once, with its latest case; the tenth also counts any further kinds.
      type: array
      items:
        type: object
        required: [message, count, invalid, seed, parameters]
        properties:
          message: {type: string}
          count: *count
          invalid: {type: boolean, description: "Whether these simulations were kept as invalid, rather than tried again."}
          seed: {type: integer}
          parameters: {type: object, additionalProperties: {type: number}}
    Lease:
      type: object
      required: [id, job, expires_at, seconds, config, data_size, data_shape, tasks]
      properties:
        id: {type: string}
        job: {type: string}
        expires_at: {type: string, format: date-time}
        seconds: {type: number}
        config: {description: The config of the job's model or of its approximate one.}
        approximate: {const: true, description: Present if the tasks are for the job's approximate simulator.}
        labels: {$ref: "#/components/schemas/Labels"}
        data_size: {type: [integer, "null"], description: "How many numbers each result must have, gaps included; or each of its rows, with any_length. Null for the calls that make a mock observation, whose results give the data their shape."}
        any_length: {const: true, description: "Present if the model has variable_length or independent_rows."}
        data_shape:
          description: The observation's, without its axes of length 1. With any_length, that of one row.
          type: [array, "null"]
          items: *count
          minItems: 1
          maxItems: 3
        tasks:
          type: array
          items:
            type: object
            required: [id, seed, parameters]
            properties:
              id: {type: integer}
              seed: {type: integer, minimum: 1, maximum: 2147483647}
              parameters: {$ref: "#/components/schemas/Values", description: The fixed ones too. A discrete one is written as an integer.}
    Account:
      type: object
      required: [name, tokens, jobs, datasets, storage, max_storage, has_own_cap]
      properties:
        name: {type: string}
        tokens: *count
        jobs: *count
        datasets: *count
        storage: {type: integer, description: The bytes of their jobs and datasets.}
        max_storage: *count
        has_own_cap: {type: boolean, description: False if max_storage is the server's default.}
    Waiting:
      type: object
      required: [simulator, queued, leased, retrying, workers, stragglers, last_error]
      properties:
        simulator: {type: string, description: USER/NAME.}
        queued: *count
        leased: *count
        retrying: {type: integer, description: Tasks that wait out the delay after an error.}
        workers: {type: integer, description: Those that hold tasks. Each lease that names no worker counts as one.}
        stragglers:
          description: "The ten oldest tasks that went out and have no answer, whether they are held, lost or to be retried."
          type: array
          items:
            type: object
            required: [id, parameters, issued_at, attempts]
            properties:
              id: {type: integer}
              seed: {type: integer}
              parameters: *values
              issued_at: {type: string, format: date-time}
              attempts: *count
        last_error: {type: [string, "null"]}
        served_at: {type: [string, "null"], format: date-time, description: "When a worker last took, renewed or answered its tasks; or when this wait began."}
        abandoned: {type: boolean, description: "Whether no task is out, and served_at is longer ago than the server's --abandoned-after."}
        approximate: {const: true, description: Present if that is the job's approximate simulator.}
        needs_worker: {type: boolean, description: "Whether a task has been free for five seconds, while no worker of the simulator was at work on any job."}
    Prior:
      type: object
      additionalProperties: false
      required: [type]
      properties:
        parameter: {type: string}
        parameters: *names
        type: {enum: [uniform, log_uniform, normal, log_normal, beta, gamma, inverse_gamma, exponential, student_t, quantiles, samples, integer, categorical, dirichlet]}
        mean: {$ref: "#/components/schemas/Numbers", description: "For log_normal, of the natural logarithm."}
        sd: {$ref: "#/components/schemas/Numbers", description: "For log_normal, of the natural logarithm."}
        covariance: *array
        min: *numbers
        max: *numbers
        periodic: {type: boolean, default: false, description: Whether a uniform prior's bounds are one point of a circle.}
        alpha: *numbers
        beta: *numbers
        shape: *numbers
        scale: *numbers
        df: *numbers
        location: *numbers
        probabilities: {$ref: "#/components/schemas/Array", description: "Of quantiles: the rising chances of lying below each of the values."}
        values: *array
        weights:
          description: Of a categorical prior's values 0, 1 and so on. Or of the samples, as a list or as the name of their column; false if no column weighs them.
          anyOf: [*array, {type: string}, {const: false}]
        log_weights:
          description: The natural logarithms of the samples' weights, in place of those.
          anyOf: [*array, {type: string}]
        samples: {$ref: "#/components/schemas/Array", description: "A table with a column for each parameter, by name if it has a header."}
        job: {type: string, description: "In place of samples: the id of a finished job, whose posterior is taken."}
        independent: {type: boolean, default: false, description: "Says that this job's observation is another measurement than that job's, though they are equal."}
        proposal: {type: boolean, default: false, description: "Allows a posterior that holds this job's own observation, so as to simulate there. Only the job's likelihood is then of use."}
        fit: {type: object, description: The server puts here the density that it fitted to the samples.}
    Constraint:
      description: A bound on a weighted sum of parameters, outside which the prior is zero.
      type: object
      additionalProperties: false
      required: [terms]
      properties:
        terms: {$ref: "#/components/schemas/Values", description: Each parameter's factor.}
        min: *number
        max: *number
    Patch:
      description: |
        A JSON merge patch on the definition of a job that has ended. The new job starts from that
        one's simulations, compression and networks. It inherits neither the budget, which now counts
        additional calls and is by default 0, nor `calibration`. Its `fixed` may hold a parameter that the parent varied. A parent that still runs gets 409.
      type: object
      required: [from]
      properties:
        from: {type: string, description: The parent's id.}
    Definition:
      type: object
      additionalProperties: false
      required: [model, priors]
      properties:
        name: {type: string, maxLength: 200}
        from: {type: string, description: See Patch.}
        calibration:
          description: |
            With `from`, tests the posteriors of mock observations. These are fresh simulations; or
            a table's own rows, which the job is then trained without; or the rows of another table.
          type: object
          additionalProperties: false
          properties:
            simulations: {type: integer, minimum: 20, maximum: 10000, description: "By default 500, a fifth of the job's own table if that is less, or all of another."}
            parameters: {$ref: "#/components/schemas/Array", description: "Of another table, as a prerun model has them."}
            data: {$ref: "#/components/schemas/Rows"}
            columns: *names
            align: *align
        contamination:
          description: With `from`, measures how far an effect that the model lacks would move each parameter.
          type: object
          additionalProperties: false
          properties:
            config: {description: Merged into the model's config for the contaminated mocks.}
            simulator: {type: string, description: Another simulator that makes those mocks.}
            simulations: {type: integer, minimum: 20, maximum: 10000, default: 100}
        derived:
          description: A formula for each further parameter, of the others and of those before it.
          type: object
          maxProperties: 32
          additionalProperties: {type: string, maxLength: 2000}
        training_priors:
          description: Wider priors for any of the parameters, under which the job simulates and learns.
          type: array
          minItems: 1
          items: {$ref: "#/components/schemas/Prior"}
        blind: {type: boolean, description: Whether every value is shown with a secret offset until the job is unblinded.}
        readers: {$ref: "#/components/schemas/Readers"}
        observations:
          $ref: "#/components/schemas/Rows"
          description: A row for each of many observations, whose posteriors take the place of the job's own. A column with no numbers is a gap.
        seed: &seed {$ref: "#/components/schemas/Seed"}
        model: {$ref: "#/components/schemas/Model"}
        priors:
          description: Their order is the order of parameters everywhere.
          type: array
          minItems: 1
          items: {$ref: "#/components/schemas/Prior"}
        constraints:
          type: array
          items: {$ref: "#/components/schemas/Constraint"}
        nuisance: {$ref: "#/components/schemas/Names", description: The parameters to marginalise.}
        fixed: *values
        fiducial: {$ref: "#/components/schemas/Values", description: A missing one is its prior's median.}
        units:
          description: The unit of each named parameter. The server converts nothing, but refuses to combine jobs whose units differ.
          type: object
          additionalProperties: {type: string, maxLength: 200}
        labels:
          description: A LaTeX label for each named parameter.
          type: object
          additionalProperties: {type: string, maxLength: 200}
        observation:
          description: |
            By default, a catalogue's own magnitudes. For a remote or prerun model it may be nested
            to three dimensions, and its shape is the data's. There null, or NaN in a file, is a
            missing datum, which is left out of every simulation.
          anyOf:
            - *array
            - type: object
              additionalProperties: false
              required: [mock]
              properties:
                mock: {$ref: "#/components/schemas/Values", description: A missing one is at its fiducial value.}
                noise: {type: boolean, default: true}
                seed: *seed
                simulations: {type: integer, minimum: 2, maximum: 10000, description: "Of a remote model with no noise: the calls whose mean is the mock. By default 100."}
                data: {type: array, description: What a remote model's workers have made. The server fills it in.}
        compression:
          type: object
          additionalProperties: false
          properties:
            type: {enum: [auto, score, none, regression, imnn, learned_score], default: auto, description: "A job's definition shows what auto chose. Where candidates compete it keeps auto, and the result shows their scores."}
            hardening: {enum: [prior, flat, none], default: prior}
            refine_fiducial: {type: boolean, default: true}
            joint_fallback:
              type: boolean
              description: >-
                Whether a job may learn the likelihood of all its parameters in place of hardening.
                It is on by default, unless the job names a hardening or a preset. A built-in model
                has it only with a learned compression, or with nuisances whose priors are far from normal.
            simulations: {type: integer, minimum: 0, description: How many calls of the budget the compression may spend.}
            mean: {$ref: "#/components/schemas/Array", description: "The data's mean at the fiducial point. It needs derivatives and covariance too."}
            derivatives: {$ref: "#/components/schemas/Array", description: "The mean's derivatives, with a row for each datum and a column for each parameter."}
            covariance: {$ref: "#/components/schemas/Array", description: The data's covariance. It may be given alone.}
            covariance_derivatives:
              description: Whether to estimate the covariance's derivatives; or a matrix for each named parameter. By default they are estimated, and kept if they matter.
              anyOf:
                - {type: boolean}
                - {type: object, additionalProperties: *array}
        inference:
          type: object
          additionalProperties: false
          properties:
            method: {enum: [delfi, exact, npe], default: delfi, description: "With npe, a table needs no observation."}
            estimators:
              description: The density estimators to stack, in place of those that would be chosen.
              type: array
              minItems: 1
              items:
                oneOf:
                  - {enum: [normal, mdn, maf]}
                  - type: object
                    additionalProperties: false
                    required: [type]
                    properties:
                      type: {enum: [normal, mdn, maf]}
                      trend: {type: boolean, default: true, description: Whether it models the trend's residuals.}
                      layers: {type: integer, minimum: 1, maximum: 4}
                      units: {type: integer, minimum: 1, maximum: 256}
                      components: {type: integer, minimum: 1, maximum: 16, description: Of an mdn.}
                      transforms: {type: integer, minimum: 1, maximum: 16, description: Of a maf.}
            preset: {enum: [paper, paper_pretrained]}
            simulations: {type: integer, minimum: 0, description: The budget of simulator calls. It includes the compression's.}
            rounds: {type: integer, minimum: 1}
            tolerance:
              description: The job stops once every mean_error is below this fraction of its sd.
              type: number
              exclusiveMinimum: 0
              maximum: 1
            samples: {type: integer, minimum: 10, default: 10000}
    Verdict:
      description: The severity of a result's worst warning, or `passed` if it has none.
      enum: [passed, care, distrust]
    Job:
      type: object
      required: [id, name, owner, from, state, verdict, stage, progress, round, simulations, waiting, simulator_version, error, created_at, started_at, finished_at, cpu_seconds]
      properties:
        id: {type: string}
        name: {type: string}
        owner: {type: string}
        from: {type: [string, "null"], description: "The job that it was derived from, which may be gone."}
        state: {$ref: "#/components/schemas/State"}
        verdict: {description: Null unless it has succeeded., oneOf: [{$ref: "#/components/schemas/Verdict"}, {type: "null"}]}
        stage:
          description: What it is doing, or was doing when it stopped.
          enum: [queued, compressing, proposing, simulating, training, calibrating, sampling, nuisances, checking, finished, importing]
        progress: {type: number, minimum: 0, maximum: 1}
        round: *count
        simulations:
          type: object
          required: [done, planned, compression, training, calibration]
          description: The job's new simulations. All the counts but `done` are known at submission, though a switch by `auto` moves calls between compression and training. With a tolerance they are caps.
          properties:
            done: *count
            planned: *count
            compression: *count
            training: *count
            calibration: *count
        waiting: {description: Null unless the job waits for workers., oneOf: [{$ref: "#/components/schemas/Waiting"}, {type: "null"}]}
        simulator: {type: [string, "null"], description: "USER/NAME, if workers make its simulations."}
        simulator_version: {type: [string, "null"]}
        approximate:
          description: Present if the job has an approximate simulator. These are its own calls, which `simulations` leaves out.
          type: object
          required: [simulator, simulator_version, done, planned]
          properties:
            simulator: {type: string}
            simulator_version: {type: [string, "null"]}
            done: *count
            planned: *count
        error: {type: [string, "null"], description: "Why it failed; or, while it runs, what holds it up, such as a worker's error, a lack of workers, a cap on storage or a full disk."}
        failures: {$ref: "#/components/schemas/Failures"}
        readers: {$ref: "#/components/schemas/Readers"}
        blind: {type: boolean, description: Whether its values are shown with secret offsets. Routes that cannot do that answer 409.}
        unblinded: {$ref: "#/components/schemas/Unblinding"}
        created_at: {type: string, format: date-time}
        started_at: {type: [string, "null"], format: date-time}
        finished_at: {type: [string, "null"], format: date-time}
        cpu_seconds: {type: number}
        storage: {type: integer, description: The bytes that count against its owner's cap.}
        definition: {$ref: "#/components/schemas/Definition", description: With its defaults filled in.}
    Marginals:
      type: object
      additionalProperties:
        type: object
        required: [mean, sd, median, interval68, interval95, mean_error, sd_error]
        properties:
          mean: {type: number, description: "Of a periodic parameter, the circular mean. Its median and intervals lie about that, and may pass a bound."}
          sd: {type: number, description: "Of a periodic parameter, the circular sd."}
          median: {type: number}
          interval68: {$ref: "#/components/schemas/Vector", description: The 16% and 84% quantiles.}
          interval95: {$ref: "#/components/schemas/Vector", description: The 2.5% and 97.5% quantiles.}
          mean_error: {type: [number, "null"], description: The standard deviation of the mean across seeds.}
          sd_error: {type: [number, "null"], description: The standard deviation of the sd across seeds.}
          probabilities: {$ref: "#/components/schemas/Values", description: "Of a discrete parameter, by value. Of more than 1,000 values, only those that were sampled."}
          probability_errors: {$ref: "#/components/schemas/Values", description: Their standard deviations across seeds.}
          bayes_factors: {$ref: "#/components/schemas/Values", description: "Of a categorical parameter: each value's evidence, over that of the value with the most."}
          approximate: {type: boolean, description: "Of a nuisance, or of a derived parameter that depends on one: true unless it was sampled with the other parameters."}
    Round:
      type: object
      required: [round, simulations, training_loss, validation_loss]
      properties:
        round: {type: integer, description: From 1; a derived job's go on from its parent's.}
        simulations: {type: integer, description: "The number that it trained on, inherited ones included."}
        training_loss: *number
        validation_loss: *number
        posterior:
          description: The preview, which the result's list leaves out. Null until it has been sampled.
          oneOf: [{$ref: "#/components/schemas/Marginals"}, {type: "null"}]
        samples: *matrix
    Calibration:
      description: A test of the posteriors of mock observations. Perfect posteriors fail it 1% of the time.
      type: object
      required: [passed, mocks, failed, coverage68, coverage95, ranks, levels, coverage, tarp, bands]
      properties:
        passed: {type: [boolean, "null"], description: Null if nothing left its band but the mocks are too few to tell.}
        message: {type: string, description: "The outcome, with the figure that it rests on. A result of 0.2.0 or earlier lacks this."}
        mocks: {type: integer, description: The valid ones.}
        failed: {$ref: "#/components/schemas/Names", description: The parameters that left a band.}
        coverage68: *values
        coverage95: *values
        ranks: {type: object, additionalProperties: *vector, description: "For each parameter, the mocks in each tenth of the ranks."}
        levels: *vector
        coverage: {type: object, additionalProperties: *vector, description: "For each parameter, at each level, by intervals with equal tails."}
        tarp:
          type: object
          required: [passed, coverage]
          properties:
            passed: {type: boolean}
            coverage: {$ref: "#/components/schemas/Vector", description: "Of the joint posterior, at each level."}
        bands:
          description: The lowest and highest values that pass. Those of `coverage`, one for each level, serve TARP too.
          type: object
          required: [coverage68, coverage95, ranks, coverage]
          properties:
            coverage68: *vector
            coverage95: *vector
            ranks: *vector
            coverage: *matrix
    Result:
      type: object
      required: [parameters, posterior, covariance, nuisance, joint, simulations, rounds, diagnostics, verdict, warnings, provenance]
      properties:
        verdict: {$ref: "#/components/schemas/Verdict"}
        parameters: {$ref: "#/components/schemas/Names", description: "Those of interest, and then the derived ones."}
        derived: {$ref: "#/components/schemas/Names", description: "Those of them that are derived, if any."}
        blind: {type: boolean, description: Present if the job is or was blind.}
        contamination:
          type: object
          required: [pairs, parameters]
          properties:
            pairs: *count
            parameters:
              description: The mean shift of each posterior mean, and its standard error. Both are in posterior sds.
              type: object
              additionalProperties:
                type: object
                required: [shift, error]
                properties:
                  shift: {type: [number, "null"]}
                  error: {type: [number, "null"]}
        posterior: {$ref: "#/components/schemas/Marginals", description: "Empty if the job has no observation of its own; so are covariance, nuisance and best_fit."}
        covariance: *matrix
        observations:
          description: Counts of the job's posteriors, if it has many.
          type: object
          required: [count, missing, improbable, outside]
          properties:
            count: *count
            missing: {type: integer, description: "Those with missing data, which have no posterior."}
            improbable: {type: integer, description: Those with a p-value under 0.003.}
            outside: {type: integer, description: Those beyond what the job was trained on.}
            values:
              description: The values of each discrete parameter whose probabilities are among the posteriors. Absent from results of delfid 0.2.0.
              type: object
              additionalProperties: {type: array, items: {type: integer}}
        nuisance: {$ref: "#/components/schemas/Marginals", description: "Approximate, unless `joint`."}
        failures: {$ref: "#/components/schemas/Failures"}
        joint: {type: boolean, description: Whether the nuisances were sampled with the other parameters.}
        best_fit: {$ref: "#/components/schemas/Values", description: The parameters of interest at the posterior's peak. Absent from results of delfid 0.1.0.}
        columns: {type: object, description: The column of a supernova catalogue that was used for each role.}
        notes: {$ref: "#/components/schemas/Names", description: "What had to be assumed in reading the job's arrays, if anything."}
        prior_fit:
          description: For each samples prior, how well its density fits samples that it had not seen.
          type: array
          items:
            type: object
            required: [parameters, components, held_out, gap, gap_by_chance, gain]
            properties:
              parameters: *names
              components: {type: integer, description: The normals in its mixture.}
              held_out: {type: integer, description: The number of independent samples that the held-out ones are worth.}
              gap: {type: number, description: The largest difference between their distribution function and the density's.}
              gap_by_chance: {type: number, description: How large so few samples could make that gap.}
              gain: {type: number, description: "Their mean log density, less that under a single normal."}
        approximate:
          description: Present if the model has an approximate one.
          type: object
          required: [simulations, useful, gain, shared_noise, noise_correlation, parameters]
          properties:
            simulations:
              type: object
              required: [total, reused, invalid]
              properties: {total: *count, reused: *count, invalid: *count}
            useful: {type: boolean, description: "Whether it narrowed the posterior, or at least follows the parameters as the expensive model does."}
            gain: {type: [number, "null"], description: How many times narrower each sd is than from the same expensive simulations alone.}
            shared_noise: {type: boolean, description: Whether the two simulators draw much the same noise for one seed.}
            noise_correlation: {type: [number, "null"], description: Null if no two of their calls had the same point.}
            parameters:
              type: object
              additionalProperties:
                type: object
                required: [mean_alone, sd_alone, shift, correction_error, sd_with_twice_the_calls, sd_with_unlimited_calls]
                properties:
                  mean_alone: {type: [number, "null"], description: By the approximate model with no correction.}
                  sd_alone: {type: [number, "null"]}
                  shift: {type: [number, "null"], description: "Of that mean from the posterior's, in the posterior's sds."}
                  correction_error: {type: number, description: "In the posterior's sds, which include it."}
                  sd_with_twice_the_calls: {type: number, description: Of the expensive simulator.}
                  sd_with_unlimited_calls: {type: number, description: "With an exact correction, and the same summaries."}
        tension:
          description: The tension between the parts of a combined job.
          type: object
          required: [p_value, sigmas, chi_square, degrees]
          properties:
            p_value: {type: number, description: The chance that consistent parts differ by more.}
            sigmas: {type: number, description: The same as a two-sided normal deviation.}
            chi_square: {type: number}
            degrees: {type: number, description: The number of directions that more than one part constrains.}
        parts:
          description: The parts of a combined job.
          type: array
          items:
            type: object
            required: [job, outside]
            properties:
              job: {type: string}
              outside: {type: number, description: The share of the joint posterior that lies outside the region where this part was trained.}
        compression:
          description: Absent from results of delfid 0.1.0.
          type: object
          required: [type, direct]
          properties:
            type: {enum: [score, none, regression, imnn, learned_score, emulator, rows, regression_only, mean_only, expensive_only], description: "With independent_rows, rows. Else what was asked for, or the candidate with the most weight in auto's contest."}
            direct: {type: boolean, description: "Whether a likelihood of the data themselves, and not only of summaries, was sampled."}
            candidates:
              description: Those that the contest judged; none if there was no contest. A result of 0.2.0 or earlier lacks this.
              type: array
              items:
                type: object
                required: [name, score, error, weight]
                properties:
                  name: {enum: [none, regression, learned_score, emulator, regression_only, mean_only, expensive_only]}
                  score: {type: number, description: "The log posterior density that it gives to the true parameters of held-out simulations, over the proposal's, in nats. With two simulators: how much narrower than the prior it makes the posterior, once it covers those."}
                  error: {type: number, description: The standard error of the score.}
                  weight: {type: number, description: Its share in the logarithm of the result's likelihood.}
        simulations:
          type: object
          required: [compression, training, calibration, invalid, total, reused]
          properties:
            compression: *count
            training: *count
            calibration: *count
            invalid: *count
            total: {type: integer, description: The new simulations of this job.}
            reused: {type: integer, description: The rows taken from a table or a parent.}
        rounds:
          type: array
          items: {$ref: "#/components/schemas/Round"}
        diagnostics:
          description: A p-value is the chance of a worse fit if all is well, or null if it could not be tested.
          type: object
          required: [ess, r_hat, fit, observation]
          properties:
            ess: {type: [number, "null"], description: The smallest among the sampled parameters.}
            r_hat: {type: [number, "null"], description: The largest among the sampled parameters.}
            fit:
              description: How well the learned density fits held-out simulations near the posterior.
              type: object
              required: [p_value, held_out]
              properties:
                p_value: *number
                held_out: *count
            coverage:
              description: How often the intervals of held-out simulations near the observation held the truth. Null if none were judged. A result of 0.2.0 or earlier lacks this.
              type: [object, "null"]
              required: [held_out, coverage68, coverage95, p_value, widened]
              properties:
                held_out: {type: integer, description: The simulations for each parameter.}
                coverage68: *values
                coverage95: *values
                p_value: *number
                widened: {type: number, description: The factor by which the likelihood was widened to cover so well.}
            observation:
              description: Whether the simulator can produce the observation. A result of 0.2.0 or earlier has only the first two members.
              type: object
              required: [summaries_p_value, data_p_value]
              properties:
                summaries_p_value: *number
                data_p_value: *number
                likelihood_p_value: *number
                datum_p_value: *number
                statistics_p_value: *number
                agreement_p_value: *number
                at_fault: {type: array, items: *count, description: "After a failed test: the places of the data that it blames, row by row from 0, and the worst first."}
        calibration: {$ref: "#/components/schemas/Calibration"}
        provenance:
          type: object
          required: [version, seed, datasets, simulator_version, definition]
          properties:
            version: {type: string}
            seed: *seed
            datasets: {type: object, additionalProperties: {type: string}, description: Name to SHA-256.}
            simulator_version: {type: [string, "null"]}
            approximate_simulator_version: {type: [string, "null"]}
            unblinded: {$ref: "#/components/schemas/Unblinding"}
            bundle:
              description: Of an imported job. The rest of the result is as the file had it.
              type: object
              required: [sha256, job]
              properties:
                sha256: {type: string}
                job: {type: [string, "null"], description: Its id on the server that wrote the file.}
            definition: {$ref: "#/components/schemas/Definition"}
        warnings:
          type: array
          items:
            type: object
            required: [code, severity, message]
            properties:
              severity: {enum: [care, distrust]}
              code:
                enum: [observation_outside_simulations, not_converged, sampler_not_mixed, invalid_simulations, degenerate_fisher, prior_outside_simulations, constant_data, repeated_outputs, poor_fit, information_lost, tension, dropped_tasks, approximation_useless]
              message: {type: string}
    Compression:
      type: object
      required: [type, parameters, fiducial, fisher, score, hardened_parameters, hardened, estimate]
      properties:
        type: {enum: [score, none, regression, imnn, learned_score, rows], description: "With none, or the regression of npe, hardened has the observation's summaries, and fisher and score are empty."}
        parameters: *names
        fiducial: {$ref: "#/components/schemas/Vector", description: After any refinement.}
        fisher: *matrix
        score: *vector
        hardened_parameters: *names
        hardened: *vector
        estimate:
          description: Null unless the score was estimated from simulations.
          type: [object, "null"]
          properties:
            simulations: *count
            shrinkage: {type: [number, "null"], description: "Of the correlations, from 0 to 1; null if the covariance was given."}
            neighbours: {type: integer, description: How many earlier data each datum was regressed on.}
            covariance_derivatives: {type: boolean}
    Simulation:
      type: object
      required: [index, round, seed, status, parameters, summaries]
      properties:
        index: *count
        round: {type: integer, description: "From 1; 0 for the compression's simulations."}
        seed: {type: integer, minimum: 0, maximum: 2147483647, description: 0 for a table's row that has none.}
        reason: {type: string, description: Why a worker called it invalid.}
        status: {enum: [pending, valid, invalid]}
        parameters: *values
        summaries: &vector_or_null {oneOf: [*vector, {type: "null"}]}
        data: {anyOf: [*vector_or_null, {type: array, items: *vector}]}
