package project_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

func TestAStageOfUsesIsRefusedWhereItCannotWork(t *testing.T) {
	for text, want := range map[string]string{
		"sets: {s: {of: {use: runningg}}}":                         `did you mean "running"?`,
		"sets: {s: {of: {use: started, denied: true}}}":            "use goes with action",
		"rules: {r: {when: {use: running}, suspend: everything}}":  "a pattern takes use: started",
		"retention: {purge: {p: {of: {use: started}, after: 1d}}}": "only as a whole",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "history.yaml"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, problems := project.Load(dir); problems.Err() == nil || !strings.Contains(problems.Err().Error(), want) {
			t.Errorf("%s gives %v", text, problems.Err())
		}
	}
}
