package eventlog

import (
	"strings"
	"testing"
)

// xes expands key=value to an attribute element.
func xes(sketch string) string {
	words := strings.Fields(strings.NewReplacer("name=", "concept:name=", "who=", "org:resource=", "at=", "time:timestamp=", "phase=", "lifecycle:transition=").Replace(sketch))
	for i, word := range words {
		if key, value, ok := strings.Cut(word, "="); ok {
			words[i] = `<string key="` + key + `" value="` + value + `"/>`
		}
	}
	return strings.NewReplacer("<events>", `<global scope="event">`, "<traces>", `<global scope="trace">`, "<nest>", `<list key="x">`).
		Replace(`<log xmlns="http://www.xes-standard.org/">` + strings.Join(words, "\n") + "</log>")
}

const annDidA = " <event> name=a who=ann </event> "

func TestXES(t *testing.T) {
	run(t, []example{
		{name: "interleaved", log: xes(`<trace> name=1 <event> name=a who=ann at=2024-03-01T12:00:00+02:00 </event> </trace>
			<trace> <event> name=b who=bob at=2024-03-01T09:00:00 </event> name=2 </trace>`), want: "2/b/bob@Mar1T09 1/a/ann@Mar1T10"},
		{name: "globals", log: xes(`<events> who=robot phase=complete </global>
			<trace> name=1 <event> name=a who=ann phase=start </event> <event> name=b </event> </trace>`), want: "1/b/robot"},
		{name: "placeholders", log: xes(`<traces> name=UNKNOWN </global> <events> who=UNKNOWN </global>
			<trace> <event> name=b </event>` + annDidA + `</trace>`), want: "trace 1/a/ann"},
		{name: "nested", log: xes(`name=log <trace> name=1 <nest> name=x </list> <event> name=a who=ann <nest> who=bob </list> </event> </trace>`), want: "1/a/ann"},
		{name: "one name twice", log: xes(`<trace> name=1` + annDidA + `</trace> <trace> name=1` + annDidA + `</trace>`), want: "1/a/ann 1 (trace 2)/a/ann"},
		{name: "options", log: xes(`<trace> id=7 <event> name=a team=x </event> </trace>`), opts: Options{CaseColumn: "id", SubjectColumn: "team"}, want: "7/a/x"},
	})
}

func TestXESRefuses(t *testing.T) {
	whole := xes(`<trace>` + annDidA + `</trace>`)
	run(t, []example{
		{name: "other XML", log: "<definitions/>", wantErr: "not XES"},
		{name: "cut short", log: strings.TrimSuffix(whole, "</log>"), wantErr: "line 6: the XML is damaged or cut short"},
		{name: "two logs", log: whole + whole, wantErr: "more follows"},
		{name: "no trace", log: xes(annDidA), wantErr: "in no trace"},
		{name: "late global", log: xes(`<trace/> <events> </global>`), wantErr: "global follows"},
		{name: "no activity", log: xes(`<trace> <event> task=a </event> </trace>`), wantErr: `line 2: the event has no attribute "concept:name", only "task"`},
		{name: "two people", log: xes(`<trace> <event> who=ann who=bob </event> </trace>`), wantErr: "given twice"},
		{name: "no people", log: xes(`<trace> <event> name=a org:role=x </event> </trace>`), wantErr: `(plausible: "org:role")`},
		{name: "wrong option", log: whole, opts: Options{TransitionColumn: "state"}, wantErr: `--transition-column names "state"`},
	})
}

func FuzzXES(f *testing.F) {
	f.Add(xes(`<events> phase=complete </global> <trace> name=1 <event> name=a who=ann at=2024-03-01T12:00:00Z <nest> </list> </event> </trace>`))
	f.Add(xes(`<trace> name=1` + annDidA + `</trace> <trace> name=1` + annDidA + `</trace> <trace/>`))
	f.Fuzz(checkSound)
}
