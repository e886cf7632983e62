// Package eventlog reads XES and CSV event logs into the completed steps that
// people performed, in the order of time. It streams, and keeps only the steps,
// the distinct names and the attributes of cases.
package eventlog

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// Options settle what a file leaves open. The zero value suits most logs.
type Options struct {
	// These name CSV columns or XES attribute keys.
	CaseColumn, ActivityColumn, SubjectColumn, TimeColumn, TransitionColumn string

	// DateOrder is "dmy", "mdy", or empty to decide it from the whole column.
	DateOrder string
	// Zone is that of the times that state none. Nil is UTC.
	Zone *time.Location
	// Encoding names the code page of a file without a byte-order mark.
	Encoding string

	usual *[roles][][]string // the column names to look for, if not those of an event log
}

// A Step is an activity that a person completed in a case.
type Step struct {
	// These index the tables of the Log.
	Case, Activity, Person int32
	// Time is in Unix nanoseconds, and zero in a log without times.
	Time int64
}

// A Log is what replay needs of an event log.
type Log struct {
	// These hold every name in the log once, whether or not it has a step.
	Cases, Activities, People []string
	// Events counts all that were read, steps or not.
	Events int
	// Steps is never empty. It is sorted by time, and ties keep the file's order.
	Steps []Step
	// Attributes has those of XES traces, or the other columns of CSV, by name.
	Attributes map[string]*Attribute
}

// Read reads an XES or CSV log, gzipped or not, telling which from its content.
//
// An event is a step if it names a person and its transition is "complete", in
// any letter case. In a log with no such transition, naming a person is enough.
func Read(r io.Reader, opts Options) (*Log, error) {
	if opts.DateOrder != "" && opts.DateOrder != "dmy" && opts.DateOrder != "mdy" {
		return nil, fmt.Errorf("--date-order is %s, but must be dmy or mdy", quote(opts.DateOrder))
	}
	src, err := open(r, opts.Encoding)
	if err != nil {
		return nil, err
	}
	read := readCSV
	if src.isXML {
		read = readXES
	}
	b := newBuilder(opts, src)
	fields, err := read(src.text, opts, b)
	if err != nil {
		return nil, err
	}
	return b.finish(fields)
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }

// quote shortens a value to what a message has room for.
func quote[T string | []byte](value T) string {
	const room = 60
	if len(value) > room {
		return fmt.Sprintf("%.*q...", room, string(value))
	}
	return fmt.Sprintf("%q", string(value))
}

// The limits on a log. Those on XML tokens and nesting are in package textfile.
const (
	// MaxEvents is about twice the largest public logs. A step takes 24 bytes.
	MaxEvents = 20_000_000
	// MaxTextBytes bounds the log once unpacked. Large public logs reach 2 GiB.
	MaxTextBytes = 32 << 30
	// MaxNameBytes bounds the name of a case, an activity or a person.
	MaxNameBytes = 512
	// MaxNames bounds the distinct cases, and likewise activities and people.
	MaxNames = 5_000_000
	// MaxTableBytes bounds the text of those names. It fits MaxNames UUIDs.
	MaxTableBytes = 192 << 20
	// MaxRowBytes bounds a CSV row, and so a cell. Spreadsheet cells end at 32 KiB.
	MaxRowBytes = 1 << 20
	// MaxColumns is as many as a spreadsheet has.
	MaxColumns = 16_384
	// MaxTitleRows bounds the rows above a CSV header, empty ones aside.
	MaxTitleRows = 100

	// MaxExpansion bounds how many times its size a gzip stream unpacks to, once
	// past expansionGrace bytes. XES, the wordier format, packs 20 to 60 times.
	MaxExpansion   = 200
	expansionGrace = 4 << 20
	// MaxEventsPerByte bounds the events for each byte of the file, once past
	// densityGrace events, so that a small archive of tiny rows cannot fill the
	// memory. Real logs spend several packed bytes on an event.
	MaxEventsPerByte = 2
	densityGrace     = 500_000
)

// accessNames are the usual column names of an access log, whose resource is read as the case.
var accessNames = [roles][][]string{
	caseRole:     {{"resource"}, {"resourceid", "resourcename", "object", "target", "url", "path", "eventcontext"}},
	activityRole: {{"action"}, {"actionname", "operation", "verb", "method", "eventname"}},
	subjectRole:  {{"subject"}, {"subjectid", "user", "userid", "username", "principal", "actor", "userfullname"}},
	timeRole:     usualNames[timeRole],
}

var accessWords = strings.NewReplacer(
	"--case-column", "--resource-column", "the case ", "the resource ", "no case", "no resource", "its case", "its resource", "split it by case", "split it", "split the log by case", "split the log",
	"--activity-column", "--action-column", "the activity ", "the action ", "no activity", "no action", "its activity", "its action",
	"such as org:resource", "named subject", "the step ", "the request ", "no step ", "no request ",
)

// ReadAccess reads an access log: CSV with a time, a subject, an action and a resource. Its cases are the resources,
// and its activities the actions. It also takes an XES log.
func ReadAccess(r io.Reader, opts Options) (*Log, error) {
	opts.usual = &accessNames
	log, err := Read(r, opts)
	if err != nil {
		return nil, errors.New(accessWords.Replace(err.Error()))
	}
	if log.Steps[0].Time == 0 && log.Steps[len(log.Steps)-1].Time == 0 {
		return nil, errors.New("the log has no times, so it has no sessions; name the time column with --time-column")
	}
	return log, nil
}
