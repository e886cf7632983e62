package workflow_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/workflow"
)

func TestCovers(t *testing.T) {
	// Tasks are written as name=alias.
	define := func(tasks string) *workflow.Definition {
		def := &workflow.Definition{}
		for task := range strings.FieldsSeq(tasks) {
			names := strings.Split(task, "=")
			def.Tasks = append(def.Tasks, &workflow.TaskDefinition{Name: names[0], Aliases: names[1:]})
		}
		return def
	}
	for next, want := range map[string]bool{"a=x b c": true, "a=x c=b": true, "a=x": false, "a b": false, "a x b": false} {
		if got := define(next).Covers(define("a=x b")); got != want {
			t.Errorf("%q covers the old tasks: %v, want %v", next, got, want)
		}
	}
}
