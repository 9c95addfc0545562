/* A delete must write to the log before it frees anything. So the store sets some of the disk
 * aside, in a file with no name, and gives that up for each delete. These need the write lock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    int file;           /* -1 where the file system cannot make one */
    size_t held, tried; /* in bytes */
} reserve;

void reserve_open(reserve *self, const char *database);
void reserve_close(reserve *self);

/* Sets aside enough for a database of this size, or as much of that as the disk has. */
void reserve_keep(reserve *self, size_t database_bytes);

/* Does nothing, and returns false, while the disk has as much to spare. */
bool reserve_give_up(reserve *self);
