# shellcheck shell=bash
# Bash completion for probematch. Commands and options are read from --help.

_probematch() {
    local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} choices
    if [ "$COMP_CWORD" -eq 1 ] || [ "$before" = help ]; then
        choices="--help --version $("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
    elif [ "$before" = --policy ] && [ "${COMP_WORDS[1]}" = offline ]; then
        choices="rounding filled greedy rematch"
    elif [ "$before" = --policy ]; then
        choices="dumping top myopic lookahead"
    elif [ "$before" = --branch ]; then
        choices="auto rounding matching"
    elif [[ $word == -* ]]; then
        choices=$("$1" help "${COMP_WORDS[1]}" 2>/dev/null | sed -n 's/^  \(-., \)\{0,1\}\(--[a-z-]*\).*/\2/p')
    else
        return 0 # Left to the shell, which completes file names.
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _probematch probematch
