function __forecheck
	set -l word (commandline -ct)
	forecheck complete-words -- (commandline -opc)[2..] "$word"
end
complete -c forecheck -f -n 'count (__forecheck) >/dev/null' -a '(__forecheck)'
