package main

import (
	"errors"
	"maps"
	"slices"
)

// A statement is an issuer's word on who has its credential of some name. It takes one of three forms:
//
//	holder             that one has it
//	from, from_issuer  whoever has the credential "from" of that issuer has it
//	from, issuers      likewise, of anyone who has the stating issuer's credential "issuers"
type statement struct {
	Issuer     string `json:"issuer"`
	Name       string `json:"name"`
	Holder     string `json:"holder"`
	From       string `json:"from"`
	FromIssuer string `json:"from_issuer"`
	Issuers    string `json:"issuers"`
}

func (s statement) check() error {
	direct := s.Holder != "" && s.From+s.FromIssuer+s.Issuers == ""
	delegated := s.Holder == "" && s.From != "" && (s.FromIssuer == "") != (s.Issuers == "")
	if s.Issuer == "" || s.Name == "" || !direct && !delegated {
		return errors.New("a statement has issuer and name, and either holder, or from with one of from_issuer and issuers")
	}
	return nil
}

type credential struct{ issuer, name string }

// holdings has the holders of each credential.
type holdings map[credential]map[string]bool

// derive applies the statements until nothing follows. So delegation in a circle gives nothing by itself.
func derive(statements []statement) holdings {
	h := holdings{}
	for grown := true; grown; {
		grown = false
		for _, s := range statements {
			c := credential{s.Issuer, s.Name}
			if h[c] == nil {
				h[c] = map[string]bool{}
			}
			for _, holder := range h.named(s) {
				grown, h[c][holder] = grown || !h[c][holder], true
			}
		}
	}
	return h
}

func (h holdings) named(s statement) (holders []string) {
	switch {
	case s.Holder != "":
		return []string{s.Holder}
	case s.FromIssuer != "":
		return h.holders(s.From, s.FromIssuer)
	}
	for _, issuer := range h.holders(s.Issuers, s.Issuer) {
		holders = append(holders, h.holders(s.From, issuer)...)
	}
	return holders
}

func (h holdings) holders(name, issuer string) []string {
	return slices.Sorted(maps.Keys(h[credential{issuer, name}]))
}

func (h holdings) of(user, issuer string) (names []string) {
	for c, holders := range h {
		if c.issuer == issuer && holders[user] {
			names = append(names, c.name)
		}
	}
	slices.Sort(names)
	return names
}
