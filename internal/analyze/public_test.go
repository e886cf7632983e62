package analyze_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/internal/testing/wsp"
)

func TestPublishedProblemsGetTheirAnswers(t *testing.T) {
	answers, _ := filepath.Glob("../../../shared/data/staffing/*/*-solution.txt") // the pattern is good
	if len(answers) == 0 {
		t.Skip("../shared/data/staffing is absent")
	}
	for _, answer := range answers {
		name := strings.TrimSuffix(answer, "-solution.txt")
		if strings.Contains(name, "hard") { // the benchmarks have those
			continue
		}
		t.Run(filepath.Base(filepath.Dir(name))+"/"+filepath.Base(name), func(t *testing.T) {
			problem, dir := wsp.Read(t, name), t.TempDir()
			problem.Write(t, dir)
			report := reportsOn(t, dir)["p"]
			if report.Finishable == nil || *report.Finishable != problem.Satisfiable || report.Partial {
				t.Fatalf("want finishable: %v, got %+v", problem.Satisfiable, report)
			}
			if problem.Satisfiable {
				testenv.Must(t, problem.Check(report.Plan))
			}
		})
	}
}
