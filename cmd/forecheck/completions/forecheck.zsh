_forecheck() {
	local -a found=(${(f)"$(forecheck complete-words -- "${(@)words[2,CURRENT]}")"})
	if (( $#found )); then compadd -a found; else _files; fi
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
compdef _forecheck forecheck
