/* Errors are returned, never fatal: one bad job must not end the process. */
#pragma once

#define DLF_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

typedef enum {
    DLF_OK,
    DLF_EINVAL,   /* the input is wrong */
    DLF_ELIMIT,   /* the input is past a stated limit */
    DLF_ENUMERIC, /* the input is well formed, but the numerics have no answer */
    DLF_ENOMEM,
    DLF_ENOTFOUND,
    DLF_ECONFLICT, /* the thing exists, but its state forbids the action */
    DLF_EDENIED,   /* the caller may not do this */
    DLF_ESTORAGE,  /* what is stored is damaged */
    DLF_EFULL,     /* nothing can be stored for now */
} dlf_status;

typedef struct {
    dlf_status code;
    char message[768]; /* what was wrong, and what would work */
} dlf_error;

/* Fills *err and returns code. */
dlf_status dlf_fail(dlf_error *err, dlf_status code, const char *format, ...) DLF_PRINTF(3, 4);

static inline dlf_status dlf_fail_memory(dlf_error *err)
{
    dlf_fail(err, DLF_ENOMEM, "the server ran out of memory; try a smaller request");
    return DLF_ENOMEM;
}
