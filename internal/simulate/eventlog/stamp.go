package eventlog

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// The whole years that Unix nanoseconds can express.
	minYear, maxYear = 1678, 2261
	// maxStampBytes is above the longest spelling of a time.
	maxStampBytes = 100
)

// A stamp is a time as written, not yet known to exist.
type stamp struct {
	year, month, day           int
	hour, minute, second, nano int
	zone                       *time.Location
	orderAmbiguous             bool // 01/02/2024, held here day first
	yearAmbiguous              bool // 24-01-02
}

// The patterns match lower-case text. A date's last group is what follows it.
const (
	afterDate = `(?:(?:,? at | - |, ?|[t _:])(.+))?$`
	ordinal   = `(?:st|nd|rd|th)?`
)

var (
	weekday    = regexp.MustCompile(`^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? `)
	yearFirst  = regexp.MustCompile(`^(\d{4})[-/.](\d\d?|[a-z]+)[-/.](\d\d?)` + afterDate)
	compact    = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)[t _]?(\d{6}(?:\D.*)?|\d\d:.*)?$`)
	yearLast   = regexp.MustCompile(`^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)` + afterDate)
	dayNamed   = regexp.MustCompile(`^(\d\d?)` + ordinal + `\.?[-/ ]?([a-z]+)[.,]?[-/ ]?(\d{4}|\d\d)` + afterDate)
	monthNamed = regexp.MustCompile(`^([a-z]+)\.?[-/ ](\d\d?)` + ordinal + `,?[-/ ](\d{4})` + afterDate)
	timeOfDay  = regexp.MustCompile(`^(\d\d?)[:.]?(\d\d)(?:[:.]?(\d\d)(?:[.,:](\d+))?)? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?(?: [a-z]{3,5}|\[[^]]+\])?)?$`)
	number     = regexp.MustCompile(`^(\d+)(?:[.,](\d+))?$`)
)

func parseStamp(value string, zone *time.Location) (stamp, bool) {
	if len(value) > maxStampBytes {
		return stamp{}, false
	}
	if t, err := time.Parse(time.RFC3339, value); err == nil {
		return stampOf(t.UTC(), time.UTC), true
	}
	value = strings.ToLower(strings.Join(strings.Fields(value), " "))
	// A leading apostrophe is how a spreadsheet is told to leave a date alone.
	value = strings.TrimPrefix(value, "'")
	value = value[len(weekday.FindString(value)):]
	s := stamp{zone: zone}
	var year, month, day, rest string
	if m := yearFirst.FindStringSubmatch(value); m != nil {
		year, month, day, rest = m[1], m[2], m[3], m[4]
	} else if m := yearLast.FindStringSubmatch(value); m != nil {
		day, month, year, rest = m[1], m[2], m[3], m[4]
		s.orderAmbiguous, s.yearAmbiguous = true, len(year) == 2 && len(day) == 2 && value[2] == '-'
	} else if m := compact.FindStringSubmatch(value); m != nil {
		year, month, day, rest = m[1], m[2], m[3], m[4]
	} else if m := dayNamed.FindStringSubmatch(value); m != nil {
		day, month, year, rest = m[1], m[2], m[3], m[4]
	} else if m := monthNamed.FindStringSubmatch(value); m != nil {
		month, day, year, rest = m[1], m[2], m[3], m[4]
	} else {
		return parseNumber(value, zone)
	}
	s.year, s.month, s.day = fullYear(year), monthNumber(month), int(digits(day))
	ok := s.month >= 0 && (rest == "" || s.setTimeOfDay(rest))
	return s, ok
}

func (s *stamp) setTimeOfDay(value string) bool {
	m := timeOfDay.FindStringSubmatch(value)
	if m == nil {
		return false
	}
	s.hour = int(digits(m[1]))
	s.minute = int(digits(m[2]))
	s.second = int(digits(m[3]))
	s.nano = int(billionths(m[4]))
	half, utc, sign, hours, minutes := m[5], m[6], m[7], digits(m[8]), digits(m[9])
	if half != "" {
		if s.hour > 12 {
			return false
		}
		s.hour %= 12
		if half == "p" {
			s.hour += 12
		}
	}
	if utc != "" || sign != "" {
		offset := int(hours*3600 + minutes*60)
		if sign == "-" {
			offset = -offset
		}
		s.zone = time.FixedZone("", offset)
	}
	return hours < 24 && minutes < 60
}

// parseNumber tells the unit of a bare number from its length.
func parseNumber(value string, zone *time.Location) (stamp, bool) {
	m := number.FindStringSubmatch(value)
	if m == nil {
		return stamp{}, false
	}
	whole, fraction := digits(m[1]), billionths(m[2])
	var t time.Time
	switch len(m[1]) {
	case 5: // a spreadsheet's days, on the local clock
		sinceMidnight := time.Duration(fraction * 86400).Round(time.Millisecond)
		return stampOf(time.Date(1899, 12, 30+int(whole), 0, 0, 0, 0, time.UTC).Add(sinceMidnight), zone), true
	case 9, 10:
		t = time.Unix(whole, fraction)
	case 13: // twelve digits could be a date and a time without seconds
		t = time.UnixMilli(whole)
	case 15, 16:
		t = time.UnixMicro(whole)
	case 18, 19:
		t = time.Unix(0, whole)
	}
	// A number that would be past 2100 is more likely something else.
	return stampOf(t.UTC(), time.UTC), !t.IsZero() && t.Year() < 2100
}

func stampOf(t time.Time, zone *time.Location) stamp {
	s := stamp{year: t.Year(), month: int(t.Month()), day: t.Day(), nano: t.Nanosecond(), zone: zone}
	s.hour, s.minute, s.second = t.Clock()
	return s
}

func (s stamp) unixNano() (int64, bool) {
	lastDay := time.Date(s.year, time.Month(s.month+1), 0, 0, 0, 0, 0, time.UTC).Day()
	endOfDay := s.hour == 24 && s.minute+s.second+s.nano == 0
	if s.year < minYear || s.year > maxYear || s.month < 1 || s.month > 12 || s.day < 1 || s.day > lastDay ||
		(s.hour > 23 && !endOfDay) || s.minute > 59 || s.second > 60 {
		return 0, false
	}
	return time.Date(s.year, time.Month(s.month), s.day, s.hour, s.minute, s.second, s.nano, s.zone).UnixNano(), true
}

// fullYear reads two digits as POSIX does, from 1969 to 2068.
func fullYear(year string) int {
	n := int(digits(year))
	if len(year) == 2 {
		return 1969 + (n+31)%100
	}
	return n
}

// monthNumber reads digits or an English name, and returns -1 for another word.
func monthNumber(month string) int {
	if month[0] <= '9' {
		return int(digits(month))
	}
	for m := time.January; m <= time.December; m++ {
		if len(month) >= 3 && strings.HasPrefix(strings.ToLower(m.String()), month) {
			return int(m)
		}
	}
	return -1
}

// digits reads decimal digits, of which there may be none, and saturates.
func digits(s string) int64 {
	n, _ := strconv.ParseInt(s, 10, 64) // it gives 0 for none, and the largest value for too many
	return n
}

func billionths(fraction string) int64 { return digits((fraction + "000000000")[:9]) }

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
