/* A subcommand is a table of options and a function. The table alone drives parsing, config
 * files and --help, so they cannot disagree. */
#ifndef PM_CLI_COMMAND_H
#define PM_CLI_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "common/fail.h"

/* Each kind names its field's type, and its value if the option has no fallback and is absent. */
typedef enum {
    PM_FLAG,    /* bool          false */
    PM_TEXT,    /* const char *  NULL  */
    PM_INTEGER, /* int64_t       -1    */
    PM_REAL,    /* double        NaN   */
} pm_option_kind;

typedef struct {
    const char *name; /* Without the dashes. NULL ends a table. */
    pm_option_kind kind;
    size_t offset;          /* Of the field in the table's struct. */
    const char *value_name; /* Such as "FILE"; NULL for a flag. */
    const char *help;
    const char *fallback; /* The default, as a user would type it. */
    double least, most;   /* The range of a number, inclusive. */
    char letter;          /* The short form, if any. */
} pm_option;

/* A table of options, and where its struct lies in the command's settings. */
typedef struct {
    const pm_option *options;
    size_t offset;
} pm_option_group;

enum { PM_GROUPS_MAX = 6, PM_OPTIONS_MAX = 64 };

typedef struct pm_call pm_call;

typedef struct {
    const char *name;
    const char *operands; /* Such as "SOURCE TRACE". */
    int operands_least, operands_most;
    const char *summary; /* One line, for the list of commands. */
    const char *details; /* A paragraph or two, for --help. */
    const char *example; /* Command lines. */
    size_t settings_size;
    pm_option_group groups[PM_GROUPS_MAX];
    /* PM_BAD_USAGE exits with 2, and any other failure with 1, after *err is printed. */
    pm_status (*run)(pm_call *call, pm_error *err);
} pm_command;

/* Every command, by name, then NULL. */
extern const pm_command *const pm_commands[];

/* One run of a command. */
struct pm_call {
    const pm_command *command;
    void *settings;
    char **operands;
    int operand_count;
    bool wants_help;
    uint64_t given; /* A bit per option, in the order of the tables. */
};

/* Parses the arguments after the command's name, moving the operands to their front.
 * Call pm_call_free afterwards, whatever the result. */
pm_status pm_call_parse(pm_call *call, const pm_command *command, int count, char **arguments,
                        pm_error *err);
void pm_call_free(pm_call *call);

/* Whether the option was on the command line. */
bool pm_call_given(const pm_call *call, const char *name);

/* Checks a value as a flag's would be, and uses it unless the command line had the option.
 * `text` must outlive the call. A flag takes true/false, yes/no, on/off or 1/0. */
pm_status pm_call_set_default(pm_call *call, const char *name, const char *text, pm_error *err);

void pm_command_print_help(const pm_command *command, FILE *out);

#endif
