/* Files beside the database. */
#pragma once

#include <stdbool.h>

/* When root has just created the file that is open as fd, these give it to the owner of another
 * file, or of that file's folder. A service runs as that user, and could not open it otherwise. */
bool files_give_to_owner(int fd, const char *path);
bool files_give_to_folder_owner(int fd, const char *path);

/* Puts the file's name on the disk. */
void files_sync_folder(const char *path);
