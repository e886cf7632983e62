package impact

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/terminal"
)

// maxExamples is how many examples of each kind a report has.
const maxExamples = 5

// A Report is the impact of a project.
type Report struct {
	// Since is the version in effect, with which the project was compared.
	Since string `json:"since"`
	// Tasks counts the running tasks that were looked at, and Stranded those of them that would be newly stranded.
	Tasks    int `json:"tasks"`
	Stranded int `json:"stranded"`
	// Gaining and Losing count the people who would gain or lose at least one of those tasks. One person can do both.
	Gaining int `json:"gaining"`
	Losing  int `json:"losing"`
	// MorePeople is set if there were too many different people to ask about each, so that more may gain or lose.
	MorePeople bool `json:"more_people,omitzero"`
	// Performs counts those of the last Days that were looked at. Flipped of them would get another answer: Denied of those
	// a deny, and Permitted a permit.
	Days      int      `json:"days"`
	Performs  int      `json:"performs"`
	Flipped   int      `json:"flipped"`
	Denied    int      `json:"denied"`
	Permitted int      `json:"permitted"`
	Examples  Examples `json:"examples"`

	// questions counts those that were put to the decision function.
	questions int
}

// Examples has the first few of each kind.
type Examples struct {
	Stranded  []Task    `json:"stranded"`
	Gaining   []Task    `json:"gaining"`
	Losing    []Task    `json:"losing"`
	Denied    []Perform `json:"denied"`
	Permitted []Perform `json:"permitted"`
}

// A Task is one that would be stranded, or that a subject would gain or lose.
type Task struct {
	Instance string `json:"instance"`
	ID       string `json:"task_id"`
	Name     string `json:"task"`
	// Subject is, for a stranded task, its owner or one of its candidates, if it has any.
	Subject string `json:"subject,omitempty"`
	// Reasons say why the subject may not hold the task: under the new project, or for a gain, under the one in effect.
	Reasons []access.Reason `json:"reasons"`
}

// A Perform is one that would get another answer.
type Perform struct {
	ID         string    `json:"id"`
	Time       time.Time `json:"time"`
	Subject    string    `json:"subject"`
	Action     string    `json:"action"`
	Resource   string    `json:"resource"`
	ResourceID string    `json:"resource_id"`
	Instance   string    `json:"instance,omitempty"`
	// Reasons are those of the project that denies it.
	Reasons []access.Reason `json:"reasons"`
}

func addExample[T any](examples *[]T, example T) {
	if len(*examples) < maxExamples {
		*examples = append(*examples, example)
	}
}

// String words the report for a terminal.
func (r *Report) String() string {
	if r.Stranded+r.Gaining+r.Losing+r.Flipped == 0 && !r.MorePeople {
		return "No running task would be stranded, nobody would gain or lose one, and no recorded perform would get another answer.\n"
	}
	var text strings.Builder
	line := func(format string, args ...any) { text.WriteString(terminal.Safe(fmt.Sprintf(format, args...)) + "\n") }
	line("%d of %s would be newly stranded.", r.Stranded, count(r.Tasks, "running task", "running tasks"))
	for _, task := range r.Examples.Stranded {
		line("  %s: %s", task.title(), words(task.Reasons))
	}
	atLeast := ""
	if r.MorePeople {
		atLeast = "At least "
	}
	line("%s%s would lose tasks.", atLeast, count(r.Losing, "person", "people"))
	for _, task := range r.Examples.Losing {
		line("  %s would lose %s: %s", task.Subject, task.title(), words(task.Reasons))
	}
	line("%s%s would gain tasks.", atLeast, count(r.Gaining, "person", "people"))
	for _, task := range r.Examples.Gaining {
		line("  %s would gain %s; today, %s", task.Subject, task.title(), words(task.Reasons))
	}
	if r.Days == 0 {
		return text.String()
	}
	line("%d of %s in the last %s would get another answer.", r.Flipped, count(r.Performs, "perform", "performs"), count(r.Days, "day", "days"))
	for _, perform := range r.Examples.Denied {
		line("  %s would be denied: %s", perform.title(), words(perform.Reasons))
	}
	for _, perform := range r.Examples.Permitted {
		line("  %s would be permitted; today, %s", perform.title(), words(perform.Reasons))
	}
	return text.String()
}

func (t *Task) title() string { return fmt.Sprintf("task %s in %s", t.ID, t.Instance) }

func (p *Perform) title() string {
	where := ""
	if p.Instance != "" {
		where = " in " + p.Instance
	}
	return fmt.Sprintf("%s, %q by %s on %s %s%s", p.Time.Format(time.RFC3339), p.Action, p.Subject, p.Resource, p.ResourceID, where)
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func words(reasons []access.Reason) string {
	messages := make([]string, len(reasons))
	for i, reason := range reasons {
		messages[i] = cmp.Or(reason.Message, reason.Code)
	}
	return strings.Join(messages, "; ")
}
