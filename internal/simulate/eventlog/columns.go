package eventlog

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// usualNames ranks the folded column names of each role. A column of an earlier
// rank wins, and two of the same rank are a question for the user.
var usualNames = [roles][][]string{
	caseRole: {
		{"caseconceptname"},
		{"caseid", "case", "casekey", "casename", "casenumber", "caseno", "casenr", "caseidentifier", "casecaseid"},
		{"traceid", "trace", "processinstanceid", "processinstance", "processinstancekey", "procinstid", "instanceid", "instance"},
	},
	activityRole: {
		{"conceptname", "eventconceptname"},
		{"activity", "activityname", "activityen"},
		{"task", "taskname", "event", "eventname", "action", "step", "actname"},
		{"activityid", "activitykey"},
	},
	subjectRole: {
		{"orgresource", "eventorgresource"},
		{"resource", "resourcename", "resourceid", "user", "username", "userid", "person", "performer", "performedby",
			"originator", "executedby", "completedby", "assignee"},
		{"subject", "actor", "employee", "agent", "worker", "operator"},
	},
	timeRole: {
		{"timetimestamp", "eventtimetimestamp"},
		{"completetimestamp", "completetime", "timecomplete", "completiontime", "completedat", "endtimestamp", "endtime", "finishtime"},
		{"timestamp", "eventtime", "eventtimestamp", "datetime"},
		{"end", "enddate", "complete", "completed", "completedate", "completiondate"},
		{"time"},
		{"date", "eventdate"},
		{"starttimestamp", "starttime"},
		{"start", "startdate"},
	},
	transitionRole: {
		{"lifecycletransition", "eventlifecycletransition"},
		{"lifecycle", "transition"},
		{"eventtype"},
	},
}

// fold keeps of a column name what does not vary: "Case ID" is "case_id".
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

// A header is a row read as column names.
type header struct {
	line          int
	separator     byte
	names, folded []string
	best          [roles][]int // the equally plausible columns of each role
	known         int          // how many roles have any
}

func newHeader(r *rows, given [roles]string, usual *[roles][][]string) *header {
	h := &header{line: r.line, separator: r.separator}
	for _, cell := range r.cells {
		h.names, h.folded = append(h.names, string(cell)), append(h.folded, fold(string(cell)))
	}
	for r, name := range given {
		if name == "" {
			continue
		}
		h.best[r] = indexes(h.names, name)
		if h.best[r] == nil && fold(name) != "" {
			h.best[r] = indexes(h.folded, fold(name))
		}
	}
	taken := slices.Concat(h.best[:]...)
	for r := range roles {
		for _, rank := range usual[r] {
			if given[r] == "" && len(h.best[r]) == 0 {
				h.best[r] = slices.DeleteFunc(indexes(h.folded, rank...), func(i int) bool { return slices.Contains(taken, i) })
			}
		}
		h.known += min(1, len(h.best[r]))
	}
	return h
}

func indexes(names []string, wanted ...string) (found []int) {
	for i, name := range names {
		if slices.Contains(wanted, name) {
			found = append(found, i)
		}
	}
	return found
}

// column returns the index of a role's column, or -1.
func (h *header) column(r role) int {
	if len(h.best[r]) == 0 {
		return -1
	}
	return h.best[r][0]
}

// dateColumn returns the column that holds the days when the time column holds
// only the hours, as "End Date" does beside "End Time", or -1.
func (h *header) dateColumn() int {
	if i := h.column(timeRole); i >= 0 {
		if prefix, ok := strings.CutSuffix(h.folded[i], "time"); ok {
			return slices.Index(h.folded, prefix+"date")
		}
	}
	return -1
}

func (h *header) fields() fields {
	f := fields{kind: "column", names: h.names}
	if i := h.column(subjectRole); i >= 0 {
		f.subject = h.names[i]
	}
	return f
}

func (h *header) check(given [roles]string) error {
	for r := range roles {
		switch best := h.best[r]; {
		case len(best) > 1 && h.names[best[0]] == h.names[best[1]]:
			return fmt.Errorf("columns %d and %d are both named %s; rename one", best[0]+1, best[1]+1, quote(h.names[best[0]]))
		case len(best) > 1:
			return fmt.Errorf("both %s and %s could be the %s column; choose with %s", quote(h.names[best[0]]), quote(h.names[best[1]]), r, r.flag())
		case len(best) == 0 && given[r] != "":
			return h.fields().lacks(r, given[r])
		case len(best) == 0 && (r == caseRole || r == activityRole):
			return fmt.Errorf("none of %s is a usual name for the %s column; name it with %s, or add a header row", list(h.names), r, r.flag())
		}
	}
	return nil
}

// A table numbers the distinct names of one kind. Spellings that a reader cannot
// tell apart are one name, and the table keeps the first.
type table struct {
	kind  string
	names []string
	index map[string]int32 // by canonical form
	bytes int
}

var (
	plainSpaces = strings.NewReplacer("\u00A0", " ", "\u202F", " ")
	plainMarks  = strings.NewReplacer("\u2019", "'", "\u200B", "", "\u00AD", "")
)

// canonical undoes what editors do unasked: they decompose accents, curl
// apostrophes, and add no-break or zero-width spaces and soft hyphens.
func canonical(name string) string {
	return norm.NFC.String(plainMarks.Replace(plainSpaces.Replace(name)))
}

func newTable(kind string) *table { return &table{kind: kind, index: map[string]int32{}} }

func (t *table) has(name string) bool {
	_, ok := t.index[canonical(name)]
	return ok
}

// number returns the index of name, adding it if it is new.
func (t *table) number(name []byte) (int32, error) {
	if i, ok := t.index[string(name)]; ok {
		return i, nil
	}
	if len(name) > MaxNameBytes {
		return 0, fmt.Errorf("the %s %s is longer than the limit of %d bytes", t.kind, quote(name), MaxNameBytes)
	}
	spelling := plainSpaces.Replace(string(name))
	key := canonical(spelling)
	if i, ok := t.index[key]; ok {
		return i, nil
	}
	t.bytes += len(name)
	if len(t.names) == MaxNames || t.bytes > MaxTableBytes {
		return 0, fmt.Errorf("the %s names pass the limit of %d names or %d MiB; split the log by case", t.kind, MaxNames, MaxTableBytes>>20)
	}
	i := int32(len(t.names))
	t.names, t.index[key] = append(t.names, spelling), i
	return i, nil
}

// isMissing recognises what databases, spreadsheets and data frames write for
// no value. Taken as a name, it would be one very busy person.
func isMissing(value []byte) bool {
	switch string(value) {
	case "", "NULL", "null", `\N`, "NaN", "nan", "<NA>", "N/A", "n/a", "#N/A":
		return true
	}
	return false
}

func isComplete(transition []byte) bool {
	const complete = "complete"
	return bytes.EqualFold(transition, []byte(complete)) ||
		(len(transition) > len(complete) && len(transition) <= MaxNameBytes && fold(string(transition)) == complete)
}
