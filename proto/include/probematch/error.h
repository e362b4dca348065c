/* How every probematch function that can fail says so: it returns a pm_status, or NULL, and
 * describes the cause in the caller's pm_error. Nothing exits, aborts or prints. */
#ifndef PROBEMATCH_ERROR_H
#define PROBEMATCH_ERROR_H

/* Marks what the shared client library exports. */
#define PM_API __attribute__((visibility("default")))

typedef enum {
    PM_OK = 0,
    PM_BAD_INPUT,   /* A file or message is malformed or contradicts itself. */
    PM_BAD_USAGE,   /* An argument or option is wrong. */
    PM_TOO_LARGE,   /* The input is past a stated limit. */
    PM_NO_MEMORY,   /* An allocation failed. */
    PM_IO,          /* The system refused a read, a write or a socket. */
    PM_UNAVAILABLE, /* The service did not answer in time. */
    PM_CANCELLED,   /* The caller asked to stop. */
    PM_FAILED,      /* The work ran, and did not succeed. */
} pm_status;

typedef struct {
    pm_status status;
    char message[512]; /* One line for a person, such as: pairs.csv:12: p is "1.4"; expected ... */
} pm_error;

#endif
