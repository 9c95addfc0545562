-- A job may have an approximate simulator beside its own. These are as `simulator`, `version`,
-- `simulations` and `budget`, which count only the expensive calls.
ALTER TABLE jobs ADD COLUMN approximate_simulator TEXT;
ALTER TABLE jobs ADD COLUMN approximate_version TEXT;
ALTER TABLE jobs ADD COLUMN approximate_simulations INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN approximate_budget INTEGER NOT NULL DEFAULT 0;

-- A job's pending simulations are always of one of the two.
ALTER TABLE jobs ADD COLUMN awaits_approximate INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN awaited TEXT
    AS (CASE WHEN awaits_approximate THEN approximate_simulator ELSE simulator END);
ALTER TABLE jobs ADD COLUMN awaited_version TEXT
    AS (CASE WHEN awaits_approximate THEN approximate_version ELSE version END);

ALTER TABLE simulations ADD COLUMN approximate INTEGER NOT NULL DEFAULT 0;
ALTER TABLE leases ADD COLUMN approximate INTEGER NOT NULL DEFAULT 0;
DROP INDEX jobs_by_simulator;
CREATE INDEX jobs_by_awaited ON jobs (awaited, state);

-- Who may see it beside its owner and the admins: names, each between two blanks. NULL for everyone.
-- A job's list has its owner too, and only its guardian or an admin may change it.
ALTER TABLE jobs ADD COLUMN readers TEXT;
ALTER TABLE jobs ADD COLUMN guardian TEXT;
ALTER TABLE datasets ADD COLUMN readers TEXT;
UPDATE jobs SET guardian = owner;

-- One secret, which a blind job shares with all that are made from it. It outlives them.
CREATE TABLE blindings (
    id           INTEGER PRIMARY KEY,
    owner        TEXT NOT NULL,
    unblinded_by TEXT,
    unblinded_at REAL
) STRICT;
ALTER TABLE jobs ADD COLUMN blinding INTEGER REFERENCES blindings;

CREATE TABLE blind_offsets (
    blinding  INTEGER NOT NULL REFERENCES blindings,
    parameter TEXT NOT NULL,  -- its name; NAME=FORMULA for a derived one
    amount    REAL NOT NULL,
    PRIMARY KEY (blinding, parameter)
) STRICT;

-- A combination of jobs with different blindings has one of its own, which is lifted after theirs.
CREATE TABLE blinding_sources (
    blinding INTEGER NOT NULL REFERENCES blindings,
    source   INTEGER NOT NULL REFERENCES blindings,
    PRIMARY KEY (blinding, source)
) STRICT;

-- The simulations that make a forecast's observation have negative positions, from -1 down.
