package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/server/token"
)

type tokenCommand struct {
	Create createTokenCommand `cmd:"" help:"Make a token and print it, this once."`
	List   listTokensCommand  `cmd:"" help:"List the tokens' names and scopes."`
	Revoke revokeTokenCommand `cmd:"" help:"Remove a token."`
}

type tokenFlag struct {
	Tokens string `placeholder:"FILE" env:"FORECHECK_TOKENS" help:"The file with the hashes of the tokens (DIR/.forecheck/tokens.yaml)."`
}

func (f *tokenFlag) pathIn(dir string) string {
	return cmp.Or(f.Tokens, filepath.Join(dir, token.DefaultPath))
}

type tokenFile struct {
	Dir string `arg:"" help:"The project folder."`
	tokenFlag
}

func (f *tokenFile) path() string { return f.pathIn(f.Dir) }

type createTokenCommand struct {
	tokenFile
	Name   string   `arg:"" help:"Who it is for."`
	Scopes []string `required:"" placeholder:"SCOPE" help:"One or more of check, report, admin and operator."`
}

func (c *createTokenCommand) Run() error {
	scopes, err := token.ParseScopes(c.Scopes)
	if err != nil {
		return err
	}
	if _, err := os.Stat(c.Dir); err != nil { // a mistyped folder would leave the real server open
		return err
	}
	secret, err := token.Create(c.path(), token.Token{Name: c.Name, Scopes: scopes})
	if err == nil {
		_, err = fmt.Println(secret)
	}
	return err
}

type listTokensCommand struct{ tokenFile }

func (c *listTokensCommand) Run() error {
	tokens, err := token.Read(c.path())
	for _, t := range tokens {
		fmt.Printf("%s\t%s\n", terminal.Safe(t.Name), strings.Join(t.Scopes.Names(), ","))
	}
	return err
}

type revokeTokenCommand struct {
	tokenFile
	Name string `arg:"" help:"The token's name."`
}

func (c *revokeTokenCommand) Run() error { return token.Revoke(c.path(), c.Name) }
