#include "server/base/crash.h"

#include "core/base/sizes.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

enum { SPARE_STACK_BYTES = 1 << 16 };

_Thread_local int64_t crash_suspect;

static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
static struct sigaction before[DLF_COUNT(faults)];
static const char *report_path;

/* The signal is raised again for whatever would have taken it: a core dump, or a sanitizer. */
static void on_fault(int number, siginfo_t *info, void *context)
{
    const int64_t suspect = crash_suspect;
    const int fd = suspect && (info->si_code > 0 || info->si_pid == getpid())
                       ? open(report_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)
                       : -1;

    (void)context;
    if (fd >= 0 && write(fd, &suspect, sizeof suspect) > 0)
        fsync(fd);
    for (size_t k = 0; k < DLF_COUNT(faults); k++)
        sigaction(faults[k], &before[k], NULL);
    if (info->si_code <= 0)
        raise(number);
}

void crash_watch(const char *path)
{
    const struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};

    report_path = path;
    for (size_t k = 0; k < DLF_COUNT(faults); k++)
        sigaction(faults[k], &action, &before[k]);
}

int64_t crash_take_report(const char *path)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    int64_t suspect = 0;

    if (fd < 0)
        return 0;
    if (read(fd, &suspect, sizeof suspect) != sizeof suspect)
        suspect = 0;
    close(fd);
    unlink(path);
    return suspect;
}

void crash_guard(void (*work)(void *argument), void *argument)
{
    char spare[SPARE_STACK_BYTES];
    stack_t usual = {.ss_flags = SS_DISABLE};

    sigaltstack(&(stack_t){.ss_sp = spare, .ss_size = sizeof spare}, &usual);
    work(argument);
    sigaltstack(&usual, NULL);
}
