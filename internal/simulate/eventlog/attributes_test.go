package eventlog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// describeAttributes writes each attribute with its value in each case as JSON would, or with why it has none.
func describeAttributes(log *Log) string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(log.Attributes)) {
		line := name + ":" + log.Attributes[name].Unusable
		for i := range log.Cases {
			value, has := log.Attributes[name].Of(int32(i))
			if text, isText := value.Typed.(string); isText {
				line += fmt.Sprintf(" %q", text)
			} else if has {
				line += fmt.Sprint(" ", value.Typed)
			} else {
				line += " -"
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

func TestCaseAttributes(t *testing.T) {
	const event = `<event><string key="concept:name" value="a"/><string key="org:resource" value="ann"/><int key="cost" value="1"/></event>`
	for text, want := range map[string]string{
		"case,activity,user,amount,case:urgent\n1,a,ann,50,\n2,a,ann,NULL,false\n1,b,ben,50,TRUE": "amount: 50 -; urgent: true false",
		"case,activity,user,n\n1,a,ann,1.125":                                                     "n: 1.125",
		"case;activity;user;n\n1;a;ann;1.125\n2;a;ann;1,5":                                        `n: "1.125" 1.5`,
		"case,activity,user,n,(case) n\n1,a,ann,1,007":                                            `n: "007"`,
		"case,activity,user,cost\n1,a,ann,1\n1,b,ann,2":                                           `cost:on line 3 it changes within a case, from "1" to "2" -`,
		"case,activity,user,note\n1,a,ann," + strings.Repeat("x", 513):                            "note:on line 2 its value passes the limit of 512 bytes -",
		`<log><global scope="trace"><int key="n" value="0"/></global><trace>` + event + `</trace>
		<trace><string key="concept:name" value="x"/>` + event + `<int key="n" value="+7"><int key="nested" value="1"/></int><float key="f" value="1.5E3"/>
		<boolean key="b" value="1"/><string key="s" value="12"/><list key="l"/></trace></log>`: `b: - true; f: - 1.5E3; n: - 7; s: - "12"`,
	} {
		log, err := Read(strings.NewReader(text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := describeAttributes(log); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestALogWithTooManyAttributesIsStillRead(t *testing.T) {
	header := "case,activity,user"
	for i := range MaxAttributes + 1 {
		header += fmt.Sprintf(",c%d", i)
	}
	log, err := Read(strings.NewReader(header+",case:last\n1,a,ann\n"), Options{})
	if err != nil || len(log.Attributes) != MaxAttributes || log.Attributes["last"] == nil {
		t.Errorf("got %v", err)
	}
}

func TestNumbersAsSpreadsheetsWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "-12.5": "-12.5", "1e6": "1e6", "0.125": "0.125", "1200,50": "1200.50", "1,500.00": "1500.00", "1.500,00": "1500.00",
		"1,500,000": "1500000", "1.500.000": "1500000", "1\u00A0500,5": "1500.5", "1'500": "1500",
		"1,500": "", "1.500": "", "007": "", "1,2,3": "", "12 EUR": "", "2026-03-02": "", "Infinity": "", "1e999": "",
	} {
		if got, ok := Number(text); ok != (want != "") || ok && string(got) != want {
			t.Errorf("%q: got %q, %v", text, got, ok)
		}
	}
}
