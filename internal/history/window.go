package history

import "time"

// Calendars gives the most days that each kind of calendar window can have.
var Calendars = map[string]int64{"day": 1, "week": 7, "month": 31, "quarter": 92, "year": 366}

// reach is how long a fact can stay in the window. A day can have 25 hours.
func (w Window) reach() int64 {
	switch {
	case w.Calendar != "":
		return Calendars[w.Calendar]*int64(24*time.Hour) + int64(time.Hour)
	case w.Nanos > 0:
		return w.Nanos
	}
	return forever
}

// period returns the calendar period around a time. A week begins on Monday.
func (w Window) period(now time.Time, zone *time.Location) (from, until time.Time) {
	local := now.In(zone)
	year, month, day := local.Date()
	var months, days int
	switch w.Calendar {
	case "day":
		days = 1
	case "week":
		day, days = day-(int(local.Weekday())+6)%7, 7
	case "month":
		day, months = 1, 1
	case "quarter":
		day, month, months = 1, month-(month-1)%3, 3
	default:
		day, month, months = 1, time.January, 12
	}
	return midnight(year, month, day, zone), midnight(year, month+time.Month(months), day+days, zone)
}

// midnight returns when a day begins, also where the clocks skip its first hour.
func midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	t := time.Date(year, month, day, 0, 0, 0, 0, zone)
	if t.Hour() > 12 {
		_, t = t.ZoneBounds()
	}
	return t
}
