// Package eventlog reads XES and CSV event logs into the completed steps that
// people performed, in the order of time. It streams, and keeps only the steps
// and the distinct names.
package eventlog

import (
	"fmt"
	"io"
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
