package eventlog

import (
	"testing"
	"time"
)

func TestSpellings(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-03-31T12:05:00Z": {
			"2024-03-31T14:05:00+02:00", "2024-03-31 13:05", "2024/03/31 13:05:00.000", "2024.3.31 13.05.00",
			"2024-03-31 07:05:00 -0500", "2024-03-31 14:05:00+02", "2024-03-31 12:05:00 UTC", "2024-03-31 17:35 GMT+5:30",
			"2024-03-31T14:05+02:00[Europe/Paris]", "20240331T120500Z", "20240331130500", "31.03.2024 13:05", "31-03-2024 13:05",
			"3/31/24 1:05 PM", "3/31/2024, 1:05:00\u202FPM", "31-Mar-24 13:05", "31MAR2024:13:05:00", "March 31st, 2024 at 1:05 p.m.",
			"Sun, 31 Mar 2024 12:05:00 GMT", "1711886700", "1711886700000", "1711886700000000", "1711886700000000000", "45382.545138889",
		},
		"2024-03-30T23:00:00Z":     {"2024-03-31", "20240331", "31 March 2024", "3/31/2024 12:00 AM", "2024-03-30 24:00:00", "45382"},
		"2024-03-31T12:05:00.125Z": {"2024-03-31 13:05:00,125", "2024-03-31 12:05:00.125000+00:00", "1711886700.125"},
	} {
		for _, spelling := range spellings {
			c := newCalendar(Options{Zone: time.FixedZone("", 3600)})
			nanos, _, err := c.read(1, spelling)
			if got := time.Unix(0, nanos).UTC().Format(time.RFC3339Nano); err != nil || got != want {
				t.Errorf("%q: got %s, %v; want %s", spelling, got, err, want)
			}
		}
	}
}

func TestNotTimes(t *testing.T) {
	for _, value := range []string{
		"soon", "7", "05:00.0", "2024-02-30", "2024-03-31 25:00", "13/13/2024", "0001-01-01T00:00:00Z", "9999-12-31",
		"2024-03-31 13:05 PM", "2024-03-31 13:05 IST", "1 Foo 2024", "24-03-31", "202403311305", "9999999999999999999",
	} {
		c := newCalendar(Options{})
		if nanos, _, err := c.read(1, value); err == nil {
			t.Errorf("%q was read as %v", value, time.Unix(0, nanos).UTC())
		}
	}
}

func TestDateOrder(t *testing.T) {
	const doubtful = timed + "1,a,ann,01/02/2024\n"
	run(t, []example{
		{name: "later day first", log: doubtful + "1,b,ann,13/01/2024\n", want: "1/b/ann@Jan13T00 1/a/ann@Feb1T00"},
		{name: "later month first", log: doubtful + "1,b,ann,01/13/2024\n", want: "1/a/ann@Jan2T00 1/b/ann@Jan13T00"},
		{name: "settled by no step", log: doubtful + "1,b,,01/13/2024\n", want: "1/a/ann@Jan2T00"},
		{name: "same either way", log: timed + "1,a,ann,02/02/2024\n", want: "1/a/ann@Feb2T00"},
		{name: "dmy", log: doubtful, opts: Options{DateOrder: "dmy"}, want: "1/a/ann@Feb1T00"},
		{name: "mdy", log: doubtful, opts: Options{DateOrder: "mdy"}, want: "1/a/ann@Jan2T00"},
		{name: "open", log: doubtful, wantErr: `line 2: the date "01/02/2024" could have its day or its month first`},
		{name: "both", log: timed + "1,a,ann,13/01/2024\n1,b,ann,01/13/2024\n", wantErr: "write all dates one way"},
		{name: "against the option", log: timed + "1,a,ann,13/01/2024\n", opts: Options{DateOrder: "mdy"}, wantErr: "does not fit --date-order mdy"},
	})
}
