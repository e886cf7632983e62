_forecheck() { COMPREPLY=($(forecheck complete-words -- "${COMP_WORDS[@]:1:COMP_CWORD}")); }
complete -o default -F _forecheck forecheck
