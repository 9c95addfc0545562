/* Notes which job a crash happened in, so that the next start need not repeat it for ever. */
#pragma once

#include <stdint.h>

/* The number of the job that this thread is working for, or 0. */
extern _Thread_local int64_t crash_suspect;

/* From now on, a fault of the process's own making writes its thread's suspect to `path`, which is
 * borrowed. A signal that another process sent does not. */
void crash_watch(const char *path);

/* The suspect that the file names, or 0. Removes the file. */
int64_t crash_take_report(const char *path);

/* Runs a thread's work with a spare stack, on which even a stack overflow can be reported. */
void crash_guard(void (*work)(void *argument), void *argument);
