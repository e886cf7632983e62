package eventlog

import (
	"bytes"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"
)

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
