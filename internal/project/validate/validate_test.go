package validate_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project/validate"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestAProcessThatCannotBeFinishedIsReportedAtItsCause(t *testing.T) {
	const first = "start: clerk\ntasks:\n  a: {roles: clerk, next: b}\n"
	for rest, want := range map[string]string{
		"  b: {roles: clerk, require: subject.limit > 9}":                      "p.yaml:4: warning",
		"  b: {roles: clerk}\nconstraints:\n  - {separate: [a, b], by: limit}": "p.yaml:6: warning",
	} {
		dir := t.TempDir()
		people := "ann: {roles: clerk, properties: {limit: 5}}\nben: {roles: clerk, properties: {limit: 5}}"
		testenv.Must(t, os.Mkdir(filepath.Join(dir, "processes"), 0o755))
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "processes", "p.yaml"), []byte(first+rest), 0o644))
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "subjects.yaml"), []byte(people), 0o644))
		problems := validate.Path(dir)
		if len(problems) != 1 || !strings.Contains(problems[0].String(), want+": p cannot be finished") {
			t.Errorf("want %s, got %s", want, problems)
		}
	}
}

func TestTheExamplesWithQuorumsGetNoWarningAboutResets(t *testing.T) {
	for _, dir := range []string{"../../../examples/bank", "../../../testdata/people"} {
		for _, problem := range validate.Path(dir) {
			if !problem.Warning || strings.Contains(problem.Message, "reset") {
				t.Error(problem)
			}
		}
	}
}
