/* The probematch command: finds the subcommand, runs it, and turns its result into an exit status.
 */
#include <signal.h>

#include "base/suggest.h"
#include "cli/command.h"
#include "cli/terminal.h"

enum { EXIT_DONE, EXIT_FAILED, EXIT_USAGE };

static void print_overview(FILE *out) {
    fputs("probematch decides whom to show next, so that the whole day yields the most matches.\n\n"
          "Usage: probematch COMMAND [ARGUMENTS]\n\nCommands:\n",
          out);
    for (const pm_command *const *command = pm_commands; *command; command++)
        fprintf(out, "  %-10s%s\n", (*command)->name, (*command)->summary);
    fputs("\nEvery command has --help, and --version prints the version.\n\n"
          "Example:\n  probematch demo\n",
          out);
}

static const pm_command *find_command(const char *name, pm_error *err) {
    pm_suggestion suggestion = {.typed = pm_name_of(name)};
    for (const pm_command *const *command = pm_commands; *command; command++) {
        if (strcmp(name, (*command)->name) == 0) return *command;
        pm_suggestion_consider(&suggestion, pm_name_of((*command)->name));
    }
    pm_error_set(err, PM_BAD_USAGE, "unknown command \"%s\"%s", name,
                 pm_suggestion_hint(&suggestion, ""));
    return NULL;
}

static pm_status run(const pm_command *command, int count, char **arguments, pm_error *err) {
    pm_call call;
    pm_status status = pm_call_parse(&call, command, count, arguments, err);
    if (status == PM_OK && call.wants_help)
        pm_command_print_help(command, stdout);
    else if (status == PM_OK)
        status = command->run(&call, err);
    pm_call_free(&call);
    return status;
}

static int conclude(const pm_command *command, pm_status status, pm_error *err) {
    pm_terminal_clear();
    /* Commands print freely; a write that failed anywhere shows here. */
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == PM_OK)
        status = pm_fail_errno(err, "cannot write to standard output");
    if (status == PM_OK) return EXIT_DONE;

    const char *space = command ? " " : "", *name = command ? command->name : "";
    fprintf(stderr, "probematch%s%s: %s\n", space, name, err->message);
    if (status != PM_BAD_USAGE) return EXIT_FAILED;
    fprintf(stderr, "Try \"probematch%s%s --help\".\n", space, name);
    return EXIT_USAGE;
}

int main(int count, char **arguments) {
    if (count < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    /* A write past the file size limit then fails like any other, instead of ending the process. */
    (void)signal(SIGXFSZ, SIG_IGN);

    pm_error err = {0};
    const char *word = arguments[1];
    const pm_command *command = NULL;
    if (strcmp(word, "--version") == 0) {
        puts("probematch " PM_VERSION);
    } else if (strcmp(word, "--help") != 0 && strcmp(word, "-h") != 0 &&
               strcmp(word, "help") != 0) {
        if (!(command = find_command(word, &err))) return conclude(NULL, PM_BAD_USAGE, &err);
        return conclude(command, run(command, count - 2, arguments + 2, &err), &err);
    } else if (count == 2) {
        print_overview(stdout);
    } else {
        if (!(command = find_command(arguments[2], &err)))
            return conclude(NULL, PM_BAD_USAGE, &err);
        pm_command_print_help(command, stdout);
    }
    return conclude(command, PM_OK, &err);
}
