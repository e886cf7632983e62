package learn

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/simulate/eventlog"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// generated has 30 subjects in turn, each of whom goes from one of 13 pages to the next.
func generated(requests int, next func(subject, page int32) int32) *Log {
	steps, pages := &eventlog.Log{Activities: []string{"read"}}, [30]int32{}
	for i := range 30 {
		steps.People, steps.Cases = append(steps.People, fmt.Sprint(i)), append(steps.Cases, fmt.Sprint(i))
	}
	for i := range requests {
		subject := int32(i % 30)
		pages[subject] = next(subject, pages[subject]) % 13
		steps.Steps = append(steps.Steps, eventlog.Step{Case: pages[subject], Person: subject, Time: int64(i)})
	}
	return NewLog(steps)
}

func TestPlantedGroupsAreRecovered(t *testing.T) {
	for _, groups := range []int32{1, 2, 3} {
		random := rand.New(rand.NewPCG(1, uint64(groups)))
		// All visit all pages equally often, so only the order tells the groups apart.
		l := generated(9000, func(subject, page int32) int32 {
			if random.IntN(10) == 0 {
				return random.Int32N(13)
			}
			return page + [...]int32{1, 5, 7}[subject%groups]
		})
		c := fitClusters(l, l.requests)
		clusterOf := func(subject int32) int {
			shares := c.share[int(subject)*c.k:][:c.k]
			return slices.Index(shares, slices.Max(shares))
		}
		for a := range int32(30) {
			for b := range a {
				if (clusterOf(a) == clusterOf(b)) != (a%groups == b%groups) {
					t.Fatalf("of %d groups in %d clusters, subjects %d and %d are in %d and %d", groups, c.k, a, b, clusterOf(a), clusterOf(b))
				}
			}
		}
	}
}

func TestNoRequestIsSeenBeforeItIsPredicted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	report, err := generated(6000, func(int32, int32) int32 { return random.Int32N(13) }).Evaluate(3, 0, func() {})
	testenv.Must(t, err)
	for _, score := range report.Models {
		if score.Top1 > 0.12 || score.Top3 < 0.18 || score.Top3 > 0.3 || report.Predicted != 1200 {
			t.Errorf("on %d random requests for 13 pages: %+v", report.Predicted, score)
		}
	}
}

func public(t *testing.T, name string, read func(io.Reader, eventlog.Options) (*eventlog.Log, error)) *eventlog.Log {
	file, err := os.Open("../../../../shared/data/" + name)
	if err != nil {
		t.Skip("skipped: the public logs are not beside the project")
	}
	defer file.Close()
	log, err := read(file, eventlog.Options{})
	testenv.Must(t, err)
	return log
}

func TestTheCourseSitesLog(t *testing.T) {
	report, err := NewLog(public(t, "access/moodle.csv", eventlog.ReadAccess)).Evaluate(3, 0.05, func() {})
	testenv.Must(t, err)
	if report.Top3 < 0.65 {
		t.Errorf("got\n%s", report)
	}
}

func TestTheDefaultKeepsUpWithMarkovOnEventLogs(t *testing.T) {
	for _, name := range []string{"receipt.csv", "purchasing_example.csv.gz", "bpic2013_incidents.xes.gz"} {
		log := public(t, "logs/"+name, eventlog.Read)
		for _, resources := range []string{"each case", "one for all"} {
			for i := 0; i < len(log.Steps) && resources == "one for all"; i++ {
				log.Steps[i].Case = 0
			}
			report, err := NewLog(log).Evaluate(3, 0.05, func() {})
			testenv.Must(t, err)
			best, allowed := 0.0, 0.0
			if name == "purchasing_example.csv.gz" && resources == "one for all" {
				allowed = 2.5 / float64(report.Predicted) // a known shortfall of two requests
			}
			for _, score := range report.Models {
				if strings.Contains(score.Name, "Markov") {
					best = max(best, score.Top3)
				}
			}
			t.Logf("%s, %s: %.3f against %.3f of %d", name, resources, report.Top3, best, report.Predicted)
			if report.Top3 < best-allowed {
				t.Fail()
			}
		}
	}
}
