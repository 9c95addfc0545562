-- Times are seconds since 1970, UTC. Arrays are little-endian IEEE 754 doubles, row by row.

CREATE TABLE tokens (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    user       TEXT NOT NULL,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,  -- admin, member, worker, viewer
    sha256     TEXT NOT NULL UNIQUE,  -- the token itself is never stored
    created_at REAL NOT NULL
) STRICT;

CREATE TABLE shares (
    simulator TEXT NOT NULL,  -- USER/NAME
    user      TEXT NOT NULL,  -- who may spend its time; * for every member
    PRIMARY KEY (simulator, user)
) STRICT;

CREATE TABLE datasets (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    name       TEXT NOT NULL UNIQUE,
    owner      TEXT NOT NULL,
    sha256     TEXT NOT NULL,
    bytes      INTEGER NOT NULL,
    layout     TEXT NOT NULL,  -- JSON: format, shape, columns, notes
    created_at REAL NOT NULL
) STRICT;

-- The file as it was sent, and its values as they were read. Jobs use the values, so a later change
-- to a parser cannot change a stored analysis.
CREATE TABLE dataset_chunks (
    dataset  INTEGER NOT NULL REFERENCES datasets ON DELETE CASCADE,
    kind     TEXT NOT NULL,  -- file, values
    position INTEGER NOT NULL,
    bytes    BLOB NOT NULL,
    PRIMARY KEY (dataset, kind, position)
) STRICT;

CREATE TABLE jobs (
    number          INTEGER PRIMARY KEY AUTOINCREMENT,
    id              TEXT NOT NULL UNIQUE,
    name            TEXT NOT NULL,
    owner           TEXT NOT NULL,
    idempotency_key TEXT,
    state           TEXT NOT NULL,  -- queued, running, succeeded, failed, cancelled
    stage           TEXT NOT NULL,
    progress        REAL NOT NULL DEFAULT 0,
    round           INTEGER NOT NULL DEFAULT 0,
    simulations     INTEGER NOT NULL DEFAULT 0,  -- those with a result
    budget          INTEGER NOT NULL,
    for_compression INTEGER NOT NULL,
    for_calibration INTEGER NOT NULL,
    parent          TEXT,  -- the id of the job that it was derived from, which may be gone
    n_data          INTEGER NOT NULL,
    memory          INTEGER NOT NULL,  -- the bytes that it may need
    crashes         INTEGER NOT NULL DEFAULT 0,
    cpu_seconds     REAL NOT NULL DEFAULT 0,
    error           TEXT,  -- why it failed; while it runs, this round's last worker error
    simulator       TEXT,  -- USER/NAME, if workers simulate for it
    version         TEXT,  -- of that simulator's first result
    waiting         REAL,  -- set while it waits for workers: the progress that each result adds
    leased_at       REAL NOT NULL DEFAULT 0,
    created_at      REAL NOT NULL,
    started_at      REAL,
    finished_at     REAL,
    UNIQUE (owner, idempotency_key)
) STRICT;
CREATE INDEX jobs_by_state ON jobs (state, number);
CREATE INDEX jobs_unfinished ON jobs (owner, waiting, number) WHERE state IN ('queued', 'running');
CREATE INDEX jobs_by_simulator ON jobs (simulator, state);

-- Kept apart from jobs, whose rows are small and often rewritten. They are in chunks, since most of a
-- checkpoint stays as it was, and need not be written again.
CREATE TABLE job_documents (
    job      INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    kind     TEXT NOT NULL,  -- checkpoint; or JSON: request, definition, lineage, columns, tasks, compression, result
    position INTEGER NOT NULL,
    bytes    BLOB NOT NULL,
    PRIMARY KEY (job, kind, position)
) STRICT;

CREATE TABLE job_datasets (
    job     INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    dataset INTEGER NOT NULL REFERENCES datasets,
    PRIMARY KEY (job, dataset)
) STRICT;
CREATE INDEX job_datasets_by_dataset ON job_datasets (dataset);

-- A row is written when the simulation is asked for, and completed when its result comes.
CREATE TABLE simulations (
    id           INTEGER PRIMARY KEY,
    job          INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    position     INTEGER NOT NULL,
    round        INTEGER NOT NULL,  -- 0 for the compression's
    seed         INTEGER NOT NULL,
    status       TEXT NOT NULL,  -- pending, valid, invalid
    parameters   BLOB NOT NULL,  -- in the order of the priors
    data_id      INTEGER,        -- in simulation_data
    digest       BLOB,           -- the summaries, then what else core/run/rows.h lists
    reason       TEXT,           -- why a worker called it invalid
    lease        INTEGER,        -- the number of the lease that last took it
    available_at REAL NOT NULL DEFAULT 0,
    issued_at    REAL,
    attempts     INTEGER NOT NULL DEFAULT 0,
    errors       INTEGER NOT NULL DEFAULT 0,
    UNIQUE (job, position)
) STRICT;
CREATE INDEX simulations_pending ON simulations (job, available_at) WHERE status = 'pending';
CREATE INDEX simulations_leased ON simulations (lease) WHERE status = 'pending' AND lease IS NOT NULL;

-- Kept apart, so that a change to a simulation's row does not rewrite its data, and so that derived
-- jobs can share them. They go with the last row that has them.
CREATE TABLE simulation_data (
    id   INTEGER PRIMARY KEY,
    data BLOB NOT NULL
) STRICT;
CREATE INDEX simulations_by_data ON simulations (data_id) WHERE data_id IS NOT NULL;
CREATE TRIGGER release_data AFTER DELETE ON simulations BEGIN
    DELETE FROM simulation_data
    WHERE id = old.data_id AND NOT EXISTS (SELECT 1 FROM simulations WHERE data_id = old.data_id);
END;

CREATE TABLE rounds (
    job     INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    round   INTEGER NOT NULL,
    summary BLOB NOT NULL,  -- JSON: the losses, and the preview's marginals
    samples BLOB,           -- the preview's, of the parameters of interest
    PRIMARY KEY (job, round)
) STRICT;

CREATE TABLE leases (
    number  INTEGER PRIMARY KEY,
    id      TEXT NOT NULL UNIQUE,
    job     INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    version TEXT NOT NULL,
    seconds REAL NOT NULL,
    tasks   BLOB NOT NULL DEFAULT x''  -- the ids of its simulations, as 64-bit integers
) STRICT;
CREATE INDEX leases_by_job ON leases (job);

-- Whole rows of posterior samples, nuisances included, in the order of the priors.
CREATE TABLE samples (
    job      INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    position INTEGER NOT NULL,
    bytes    BLOB NOT NULL,
    PRIMARY KEY (job, position)
) STRICT;
