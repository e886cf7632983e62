package eventlog

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// An example is a log with the steps that it gives, or part of its error.
type example struct {
	name, log string
	opts      Options
	want      string
	wantErr   string
}

func run(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			log, err := Read(strings.NewReader(e.log), e.opts)
			switch {
			case e.wantErr != "":
				if err == nil || !strings.Contains(err.Error(), e.wantErr) {
					t.Errorf("got %v, want an error with %q", err, e.wantErr)
				}
			case err != nil:
				t.Error(err)
			case describe(log) != e.want:
				t.Errorf("got  %s\nwant %s", describe(log), e.want)
			}
		})
	}
}

func describe(log *Log) string {
	var steps []string
	for _, s := range log.Steps {
		step := log.Cases[s.Case] + "/" + log.Activities[s.Activity] + "/" + log.People[s.Person]
		if s.Time != 0 {
			step += time.Unix(0, s.Time).UTC().Format("@Jan2T15")
		}
		steps = append(steps, step)
	}
	return strings.Join(steps, " ")
}

func zipped(t testing.TB, text string) string {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write([]byte(text)); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

const untimed = "case,activity,resource\n"

func TestContainers(t *testing.T) {
	packed := zipped(t, untimed+"1,a,ann\n")
	run(t, []example{
		{name: "gzip", log: packed, want: "1/a/ann"},
		{name: "gzip cut short", log: packed[:len(packed)-4], wantErr: "cannot be read to its end"},
		{name: "empty", log: " \n", wantErr: "the log is empty"},
		{name: "workbook", log: "PK\x03\x04", wantErr: "save the sheet as CSV"},
		{name: "Windows-1252", log: untimed + "1,a,Zo\xEB\n", want: "1/a/Zoë"},
		{name: "code page", log: untimed + "1,a,\xA3ucja\n", opts: Options{Encoding: "windows-1250"}, want: "1/a/Łucja"},
		{name: "mixed encodings", log: untimed + "1,a,Zoë\n1,a,Zo\xEB\n", wantErr: "line 3: the file mixes"},
		{name: "unknown encoding", log: untimed, opts: Options{Encoding: "x"}, wantErr: "--encoding"},
		{name: "unknown order", log: untimed, opts: Options{DateOrder: "x"}, wantErr: "--date-order"},
	})
}

func TestLimits(t *testing.T) {
	var dense strings.Builder
	for i := range 2 * densityGrace {
		fmt.Fprintf(&dense, "%d,a,b\n", i/500)
	}
	run(t, []example{
		{name: "longest name", log: untimed + "1,a," + strings.Repeat("x", MaxNameBytes), want: "1/a/" + strings.Repeat("x", MaxNameBytes)},
		{name: "name", log: untimed + "1,a," + strings.Repeat("x", MaxNameBytes+1), wantErr: "limit of 512 bytes"},
		{name: "row", log: untimed + strings.Repeat("x", MaxRowBytes+1), wantErr: "line 2: the row is longer"},
		{name: "quoted row", log: untimed + `"` + strings.Repeat("x\n", MaxRowBytes), wantErr: "line 2: the row is longer"},
		{name: "columns", log: untimed + strings.Repeat(",", MaxColumns), wantErr: "limit of 16384 columns"},
		{name: "depth", log: "<log>" + strings.Repeat("<list>", 1000), wantErr: "nested deeper"},
		{name: "bomb of lines", log: zipped(t, untimed+strings.Repeat("\n", 2*expansionGrace)), wantErr: errBomb.Error()},
		{name: "bomb of events", log: zipped(t, untimed+dense.String()), wantErr: errBomb.Error()},
	})
}

func TestTablesHoldNamesWithoutSteps(t *testing.T) {
	log, err := Read(strings.NewReader("case,activity,resource,lifecycle\n1,a,ann,start\n2,b,,complete\n3,c,bob,complete\n"), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(*log); got != "{[1 2 3] [a b c] [ann bob] 3 [{2 2 1 0}] map[]}" {
		t.Errorf("got %s", got)
	}
}

// checkSound asserts what callers rely on in any log that Read accepts.
func checkSound(t *testing.T, data string) {
	log, err := Read(strings.NewReader(data), Options{})
	if err != nil {
		return
	}
	if describe(log) == "" || len(log.Steps) > log.Events || !slices.IsSortedFunc(log.Steps, func(a, b Step) int { return cmp.Compare(a.Time, b.Time) }) {
		t.Fatalf("unsound steps in %+v", log)
	}
	for _, names := range [][]string{log.Cases, log.Activities, log.People} {
		for i, name := range names {
			if name == "" || len(name) > MaxNameBytes || !utf8.ValidString(name) || slices.Index(names, name) != i {
				t.Fatalf("unsound name %q in %q", name, names)
			}
		}
	}
}
