package main

import (
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish. In its start-up file, write: source <(forecheck completion bash), or for fish: forecheck completion fish | source"`
}

// The scripts ask forecheck for the words, and fall back to file names.
//
//go:embed completions
var completionScripts embed.FS

func (c *completionCommand) Run() error {
	script, _ := completionScripts.ReadFile("completions/forecheck." + c.Shell) // each shell of the enum has one
	_, err := fmt.Print(string(script))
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
