package main

import (
	"strings"
	"testing"
)

func TestTheStory(t *testing.T) {
	var out strings.Builder
	setUp(t, &out).tell()
	for _, line := range []string{
		"claims approve: denied: ben did request in this instance",
		"releases 250,000: denied: action.properties.amount must be a number of at most 100000",
		"releases 900: permitted",
		"approved by eva. 9 of 9 checks were cache hits, and 0 entries are left.",
	} {
		if !strings.Contains(out.String(), line) {
			t.Errorf("the story lacks %q:\n%s", line, &out)
		}
	}
}
