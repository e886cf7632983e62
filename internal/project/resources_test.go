package project_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

func TestResourcesThatCannotBeStored(t *testing.T) {
	for text, want := range map[string]string{
		"task:\n  approve: {}":            "cannot be stored",
		"order:\n  1: {instance: po-1}":   `"instance"`,
		"order: [1, 2]":                   "expected keys",
		"order:\n  1: {}\n  1: {a: true}": "repeated",
	} {
		_, problems := project.Load(files{"resources.yaml": text}.write(t))
		if err := problems.Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}
