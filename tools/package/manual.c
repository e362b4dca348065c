/* Prints the man page, from the tables that also drive parsing and --help. */
#include "cli/command.h"

/* Prints text so that roff takes none of it for a request, and dashes can be copied. */
static void put(const char *text) {
    for (const char *at = text; *at; at++) {
        if (at == text || at[-1] == '\n') fputs("\\&", stdout);
        if (*at == '\\')
            fputs("\\e", stdout);
        else if (*at == '\'')
            fputs("\\(aq", stdout);
        else if (*at == '-')
            fputs("\\-", stdout);
        else
            putchar(*at);
    }
}

static void put_option(const pm_option *option) {
    fputs(".TP\n\\fB", stdout);
    if (option->letter) printf("\\-%c, ", option->letter);
    put("--");
    put(option->name);
    printf("\\fR \\fI%s\\fR\n", option->value_name ? option->value_name : "");
    put(option->help);
    if (option->fallback) printf(" (default %s)", option->fallback);
    putchar('\n');
}

static void put_command(const pm_command *command) {
    printf(".SS probematch %s \\fI%s\\fR\n", command->name, command->operands);
    put(command->details);
    putchar('\n');
    for (size_t g = 0; g < PM_GROUPS_MAX && command->groups[g].options; g++)
        for (const pm_option *option = command->groups[g].options; option->name; option++)
            put_option(option);
    fputs(".PP\n.EX\n", stdout);
    put(command->example);
    fputs("\n.EE\n", stdout);
}

int main(void) {
    puts(".TH PROBEMATCH 1 \"\" \"probematch " PM_VERSION "\"\n"
         ".nh\n.ad l\n"
         ".SH NAME\nprobematch \\- a matching engine for online dating\n"
         ".SH SYNOPSIS\n.B probematch\n.I COMMAND\n[\\fIARGUMENTS\\fR]\n"
         ".SH DESCRIPTION\n"
         "An app tells probematch that a user arrived and how each suggestion went. It decides\n"
         "whom to show next, so that the whole day yields the most matches.\n"
         "Results go to standard output, and progress and messages to standard error.");
    for (const pm_command *const *command = pm_commands; *command; command++) {
        printf(".TP\n.B %s\n", (*command)->name);
        put((*command)->summary);
        putchar('\n');
    }
    puts(".SH COMMANDS");
    for (const pm_command *const *command = pm_commands; *command; command++) put_command(*command);
    puts(".SH EXIT STATUS\n0 if the command is done, 1 if it failed, and 2 for wrong usage.\n"
         ".SH SEE ALSO\nThe manual and the example configs in \\fIshare/doc/probematch\\fR.");
    return fflush(stdout) != 0 || ferror(stdout);
}
