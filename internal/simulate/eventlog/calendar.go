package eventlog

import (
	"cmp"
	"fmt"
	"time"
)

// A calendar reads the times of one log, and learns from all of them whether
// the day or the month comes first.
type calendar struct {
	zone  *time.Location
	order string // as given in the options
	// The first date seen that can only be read day first, the first that only month first, and the first that can be both.
	dayProof, monthProof, ambiguous dateSample
}

type dateSample struct {
	line  int // 0 if there was none
	value string
}

func newCalendar(opts Options) calendar {
	return calendar{zone: cmp.Or(opts.Zone, time.UTC), order: opts.DateOrder}
}

// read returns the value read day first and month first. The two differ only
// while the order is open.
func (c *calendar) read(line int, value string) (dayFirst, monthFirst int64, err error) {
	s, ok := parseStamp(value, c.zone)
	if !ok {
		return 0, 0, fmt.Errorf("the time %s is not in a known form; write it like 2024-03-31 14:05:00+02:00, or pass --time-column", quote(value))
	}
	if s.yearAmbiguous && c.order == "" {
		return 0, 0, fmt.Errorf("the date %s could begin with its day, month or year; pass --date-order dmy or mdy, or write years in four digits", quote(value))
	}
	dayFirst, dayOK := s.unixNano()
	monthFirst, monthOK := dayFirst, dayOK
	if s.orderAmbiguous {
		s.day, s.month = s.month, s.day
		monthFirst, monthOK = s.unixNano()
	}
	here := dateSample{line, value}
	switch {
	case !dayOK && !monthOK:
		return 0, 0, fmt.Errorf("the time %s does not exist, or is outside the years %d to %d; correct it", quote(value), minYear, maxYear)
	case !monthOK:
		c.dayProof = cmp.Or(c.dayProof, here)
	case !dayOK:
		c.monthProof = cmp.Or(c.monthProof, here)
	case dayFirst != monthFirst:
		c.ambiguous = cmp.Or(c.ambiguous, here)
	}
	switch {
	case c.order == "dmy" && !dayOK, c.order == "mdy" && !monthOK:
		return 0, 0, fmt.Errorf("the date %s does not fit --date-order %s; correct one or the other", quote(value), c.order)
	case c.dayProof.line != 0 && c.monthProof.line != 0:
		return 0, 0, fmt.Errorf("the date %s on line %d has its day first, but %s on line %d its month; write all dates one way",
			quote(c.dayProof.value), c.dayProof.line, quote(c.monthProof.value), c.monthProof.line)
	case c.order == "dmy" || c.dayProof.line != 0:
		return dayFirst, dayFirst, nil
	case c.order == "mdy" || c.monthProof.line != 0:
		return monthFirst, monthFirst, nil
	}
	return dayFirst, monthFirst, nil
}

// monthFirst settles, at the end of the log, the dates that read left open.
func (c *calendar) monthFirst() (bool, error) {
	if c.dayProof.line == 0 && c.monthProof.line == 0 {
		return false, atLine(c.ambiguous.line, fmt.Errorf("the date %s could have its day or its month first, and no other date settles it; pass --date-order dmy or --date-order mdy", quote(c.ambiguous.value)))
	}
	return c.monthProof.line != 0, nil
}
