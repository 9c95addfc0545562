-- Each result gets a verdict, and each of its warnings a severity. Checkpoints may now hold a contest,
-- which delfid 0.2.0 cannot read, and this number makes it refuse the database.

ALTER TABLE jobs ADD COLUMN verdict TEXT;  -- passed, care, distrust; NULL unless it has succeeded

-- Of a list or a large map: the statistics that stand for it, so that they are taken only once.
ALTER TABLE simulations ADD COLUMN statistics BLOB;

CREATE TEMP TABLE results AS
SELECT number AS job,
       (SELECT group_concat(CAST(bytes AS TEXT), '')
        FROM (SELECT bytes FROM job_documents WHERE job = number AND kind = 'result' ORDER BY position)) AS text
FROM jobs WHERE state = 'succeeded';
DELETE FROM results WHERE text IS NULL OR NOT json_valid(text);

-- A learned compression that loses information only widens a posterior. A score may have missed it.
UPDATE results SET text = json_set(text, '$.warnings', (
    SELECT json_group_array(json_set(value, '$.severity', CASE
        WHEN json_extract(value, '$.code') IN
            ('dropped_tasks', 'invalid_simulations', 'constant_data', 'degenerate_fisher') THEN 'care'
        WHEN json_extract(value, '$.code') = 'information_lost'
            AND coalesce(json_extract(text, '$.compression.type'), 'score') != 'score' THEN 'care'
        ELSE 'distrust' END))
    FROM json_each(text, '$.warnings')));

UPDATE results SET text = json_set(text, '$.verdict', (
    SELECT coalesce(max(json_extract(value, '$.severity')), 'passed')  -- 'distrust' sorts after 'care'
    FROM json_each(text, '$.warnings')));

UPDATE jobs SET verdict = json_extract(text, '$.verdict') FROM results WHERE job = number;
DELETE FROM job_documents WHERE kind = 'result' AND job IN (SELECT job FROM results);
INSERT INTO job_documents SELECT job, 'result', 0, CAST(text AS BLOB) FROM results;
DROP TABLE results;
