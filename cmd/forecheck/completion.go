package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish. In its start-up file, write: source <(forecheck completion bash), or for fish: forecheck completion fish | source"`
}

// The scripts ask forecheck for the words, and fall back to file names.
var completionScripts = map[string]string{
	"bash": `_forecheck() { COMPREPLY=($(forecheck complete-words -- "${COMP_WORDS[@]:1:COMP_CWORD}")); }
complete -o default -F _forecheck forecheck`,
	"zsh": `_forecheck() {
	local -a found=(${(f)"$(forecheck complete-words -- "${(@)words[2,CURRENT]}")"})
	if (( $#found )); then compadd -a found; else _files; fi
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
compdef _forecheck forecheck`,
	"fish": `function __forecheck
	set -l word (commandline -ct)
	forecheck complete-words -- (commandline -opc)[2..] "$word"
end
complete -c forecheck -f -n 'count (__forecheck) >/dev/null' -a '(__forecheck)'`,
}

func (c *completionCommand) Run() error {
	_, err := fmt.Println(completionScripts[c.Shell])
	return err
}

// completeCommand lists what the last word can become.
type completeCommand struct {
	Words []string `arg:""`
}

func (c *completeCommand) Run(k *kong.Context) error {
	node, last := k.Model.Node, c.Words[len(c.Words)-1]
	for _, word := range c.Words[:len(c.Words)-1] {
		if at := slices.IndexFunc(node.Children, func(child *kong.Node) bool { return child.Name == word }); at >= 0 {
			node = node.Children[at]
		}
	}
	var words []string
	for _, child := range node.Children {
		if !child.Hidden {
			words = append(words, child.Name)
		}
	}
	for _, argument := range node.Positional {
		if argument.Enum != "" {
			words = append(words, argument.EnumSlice()...)
		}
	}
	if strings.HasPrefix(last, "-") {
		for _, flag := range slices.Concat(node.AllFlags(true)...) {
			words = append(words, "--"+flag.Name)
		}
	}
	for _, word := range words {
		if !strings.HasPrefix(word, last) {
			continue
		}
		if _, err := fmt.Println(word); err != nil {
			return err
		}
	}
	return nil
}
