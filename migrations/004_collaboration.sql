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
CREATE INDEX jobs_by_awaited ON jobs (awaited, state, leased_at);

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

-- The member's token that made this one, and that takes it along when it is revoked.
ALTER TABLE tokens ADD COLUMN maker INTEGER REFERENCES tokens ON DELETE CASCADE;
CREATE INDEX tokens_by_maker ON tokens (maker) WHERE maker IS NOT NULL;
CREATE INDEX tokens_of_admins ON tokens (user) WHERE role = 'admin';

-- Whether an admin has removed the user, whose name then gets no token unless that is asked for.
ALTER TABLE users ADD COLUMN removed INTEGER NOT NULL DEFAULT 0;

-- No worker holds a task of the job beyond this time.
ALTER TABLE jobs ADD COLUMN held_until REAL NOT NULL DEFAULT 0;
UPDATE jobs SET held_until = max(leased_at, coalesce(
    (SELECT max(available_at) FROM simulations WHERE job = number AND status = 'pending'), 0))
WHERE waiting IS NOT NULL;
CREATE INDEX jobs_held ON jobs (awaited, held_until);

-- The worker's own name for itself, if it gave one. A worker with several slots holds several leases.
ALTER TABLE leases ADD COLUMN worker TEXT;
