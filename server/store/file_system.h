/* What the file system that holds a database can be trusted with. */
#pragma once

#include "core/base/error.h"

#define FILE_SYSTEM_ADVICE "put the database on a local disk, with --db, or with folder= in Python"

/* The name of SQLite's VFS for a database at this path, or NULL for the default. On a network's
 * file system it is one that locks the whole file, and keeps the log's index in this process's
 * memory. */
const char *file_system_vfs(const char *path);

/* Fails if the locks there are known not to reach other hosts. The path must be a real one. */
dlf_status file_system_check_locks(const char *path, dlf_error *err);
