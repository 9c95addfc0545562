-- Checkpoints are now records, and a job has one more document, its "plan". delfid 0.1.0 can read
-- neither, and this number makes it refuse the database.

-- What each user stores, and may store. A row is made with a user's first job, dataset or cap.
CREATE TABLE users (
    name        TEXT PRIMARY KEY,
    storage     INTEGER NOT NULL DEFAULT 0,  -- the sum over their jobs and datasets, kept by triggers
    max_storage INTEGER                      -- NULL for the server's default
) STRICT;

-- The bytes by which each has made the database grow. Simulations that jobs share count for the
-- oldest of them.
ALTER TABLE jobs ADD COLUMN storage INTEGER NOT NULL DEFAULT 0;
ALTER TABLE datasets ADD COLUMN storage INTEGER NOT NULL DEFAULT 0;

CREATE TRIGGER job_grows AFTER UPDATE OF storage ON jobs BEGIN
    INSERT INTO users (name, storage) VALUES (new.owner, new.storage - old.storage)
    ON CONFLICT DO UPDATE SET storage = storage + excluded.storage;
END;
CREATE TRIGGER dataset_grows AFTER UPDATE OF storage ON datasets BEGIN
    INSERT INTO users (name, storage) VALUES (new.owner, new.storage - old.storage)
    ON CONFLICT DO UPDATE SET storage = storage + excluded.storage;
END;
CREATE TRIGGER job_goes AFTER DELETE ON jobs BEGIN
    UPDATE users SET storage = storage - old.storage WHERE name = old.owner;
END;
CREATE TRIGGER dataset_goes AFTER DELETE ON datasets BEGIN
    UPDATE users SET storage = storage - old.storage WHERE name = old.owner;
END;

-- What is there already counts by its contents, with 80 bytes for the rest of a simulation's row.
UPDATE datasets SET storage =
    (SELECT total(length(c.bytes)) FROM dataset_chunks c WHERE c.dataset = datasets.id);
UPDATE jobs SET storage =
    (SELECT total(length(bytes)) FROM job_documents WHERE job = number)
    + (SELECT total(length(bytes)) FROM samples WHERE job = number)
    + (SELECT total(length(summary)) + total(length(samples)) FROM rounds WHERE job = number)
    + (SELECT total(80 + length(parameters)) + total(length(digest))
              + 8 * n_data * total(data_id IS NOT NULL AND NOT EXISTS
                    (SELECT 1 FROM simulations older INDEXED BY simulations_by_data
                     WHERE older.data_id = s.data_id AND older.job < s.job))
       FROM simulations s WHERE s.job = number);

-- When a worker last took, renewed or answered the job's tasks, or when it began to wait for them.
ALTER TABLE jobs ADD COLUMN served_at REAL NOT NULL DEFAULT 0;
UPDATE jobs SET served_at = max(leased_at, coalesce(started_at, 0)) WHERE waiting IS NOT NULL;

-- How often it has run out of memory since its last checkpoint.
ALTER TABLE jobs ADD COLUMN shortages INTEGER NOT NULL DEFAULT 0;

-- For a token made with an Idempotency-Key: a hash of that key and its maker's token, and the random
-- part of its secret. The secret cannot be had from these alone.
ALTER TABLE tokens ADD COLUMN request TEXT;
ALTER TABLE tokens ADD COLUMN salt TEXT;
CREATE UNIQUE INDEX tokens_by_request ON tokens (request) WHERE request IS NOT NULL;
