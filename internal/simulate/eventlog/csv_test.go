package eventlog

import "testing"

const timed = "case,activity,resource,time\n"

func TestCSVAsSaved(t *testing.T) {
	var examples []example
	for name, log := range map[string]string{
		"clean":       timed + "1,a,ann,2024-03-01 09:00\n",
		"semicolons":  "case;activity;resource;time;cost, net\n1;a;ann;2024-03-01 09:00;1,5",
		"tabs":        "case\tnote\tactivity\tresource\ttime\r\n1\t\ta\tann\t2024-03-01 09:00\r\n",
		"pipes":       "case|activity|resource|time\n1|a|ann|2024-03-01 09:00\n",
		"sep line":    "sep=^\ncase^activity^resource^time\n1^a^ann^2024-03-01 09:00\n",
		"titles":      "\"Permits\" export; May\nUser,admin\n\n" + timed + "1,a,ann,2024-03-01 09:00\n",
		"empty rows":  "\n,,,\n" + timed + "\n , ,,\n1,a,ann,2024-03-01 09:00,,\n\n",
		"padding":     " case , activity,resource ,time\n 1 , \"a\" ,\u00A0ann, 2024-03-01 09:00 \n",
		"joined":      timed + "1,a,ann,2024-03-01 09:00\n\uFEFF" + timed,
		"pm4py":       ",Activity,concept:name,case:concept:name,org:resource,time:timestamp\n0,x,a,1,ann,2024-03-01 09:00\n",
		"Disco":       "Case ID,Activity,Resource,Start Timestamp,Complete Timestamp\n1,a,ann,2024/03/01 08:00,2024/03/01 09:00\n",
		"ProM":        "case,event,startTime,completeTime,org:resource\n1,a,,2024/03/01 09:00,ann\n",
		"Celonis":     "_CASE_KEY,ACTIVITY_EN,EVENTTIME,USER_NAME\n1,a,2024-03-01 09:00,ann\n",
		"date apart":  "case,activity,user,Date,Time\n1,a,ann,2024-03-01,9:00\n",
		"nobody":      "case,activity,time,user\n1,a,2024-03-01 09:00,ann\n1,b,2024-03-02,NULL\n1,c,2024-03-03\n",
		"wrapped row": "case,activity,resource,time,\"long\nnote\"\n1,a,ann,2024-03-01 09:00,\"x\n\"\"y\"\",z\"\n",
	} {
		examples = append(examples, example{name: name, log: log, want: "1/a/ann@Mar1T09"})
	}
	run(t, examples)
}

func TestCSVSteps(t *testing.T) {
	const lifecycle = "case,activity,resource,lifecycle\n"
	run(t, []example{
		{name: "no times", log: untimed + "2,b,bob\n1,a,ann\n", want: "2/b/bob 1/a/ann"},
		{name: "ties", log: timed + "1,c,ann,2024-03-02\n2,b,ann,2024-03-01\n1,a,ann,2024-03-01\n", want: "2/b/ann@Mar1T00 1/a/ann@Mar1T00 1/c/ann@Mar2T00"},
		{name: "complete", log: lifecycle + "1,a,ann,start\n1,a,bob,COMPLETE\n1,b,ann,start\n", want: "1/a/bob"},
		{name: "never complete", log: lifecycle + "1,a,ann,Wait\n1,a,bob,Completed\n", want: "1/a/ann 1/a/bob"},
		{name: "accents", log: untimed + "1,a,Zoë\n1,b,Zoe\u0308\n1,c,zoë\n", want: "1/a/Zoë 1/b/Zoë 1/c/zoë"},
		{name: "typography", log: lifecycle + "1,a,A\u00A0O'Neil,Complete.\n1,b,A O\u2019Neil,complete\n", want: "1/a/A O'Neil 1/b/A O'Neil"},
		{name: "options", log: "Akte,Schritt,Wer,user\n1,a,ann,x\n", opts: Options{CaseColumn: "akte", ActivityColumn: "Schritt", SubjectColumn: "Wer"}, want: "1/a/ann"},
	})
}

func TestCSVRefuses(t *testing.T) {
	run(t, []example{
		{name: "no events", log: timed, wantErr: "no events"},
		{name: "no header", log: "1;a;ann\n", wantErr: `line 1: none of "1", "a", "ann" is a usual name for the case column`},
		{name: "two plausible", log: "case,activity,user,resource\n", wantErr: `both "user" and "resource" could be the subject column; choose with --subject-column`},
		{name: "twice", log: "case,activity,case\n", wantErr: "columns 1 and 3"},
		{name: "wrong option", log: timed, opts: Options{TimeColumn: "when"}, wantErr: `--time-column names "when"`},
		{name: "unusual time", log: "case,activity,user,Zeit\n1,a,ann,2024-03-01\n", wantErr: `"Zeit" holds "2024-03-01"`},
		{name: "no people", log: "case,activity,org:group\n1,a,x\n", wantErr: `--subject-column (plausible: "org:group")`},
		{name: "empty people", log: untimed + "1,a,\n", wantErr: `"resource" is empty throughout`},
		{name: "people only start", log: "case,activity,user,lifecycle\n1,a,ann,start\n1,a,,complete\n", wantErr: "filled only where"},
		{name: "long row", log: untimed + "1,a,Doe, Ann\n", wantErr: "line 2: the row has 4 cells"},
		{name: "cut off", log: untimed + "1,a,ann\n1,a", wantErr: "line 3: the row ends"},
		{name: "open quote", log: untimed + "1,a,\"ann\n1,b,bob\n", wantErr: "line 2: a quotation mark opens"},
		{name: "stray quote", log: untimed + "1,a,\"ann\n1,b,\"bob\"\n", wantErr: "follows the closing"},
		{name: "no case", log: untimed + ",a,ann\n", wantErr: "line 2: the row names no case"},
		{name: "no activity", log: untimed + "1,,ann\n", wantErr: "line 2: the event names no activity"},
		{name: "no time", log: timed + "1,a,ann,\n1,b,ann,2024-03-01\n", wantErr: "line 2: the step has no time"},
		{name: "rounded case", log: untimed + "1.23457E+15,a,ann\n", wantErr: "spreadsheet rounded"},
	})
}

func FuzzCSV(f *testing.F) {
	f.Add(timed + "1,a,ann,01/02/2024 9:00 PM\n1,\"b\"\"\",bob,01/13/2024\n")
	f.Add("sep=;\nTitle\ncase;task;user;lifecycle;date;time\n1;a;Zo\xEB;complete;1 Mar 2024;9:00+01\n")
	f.Add(zipped(f, untimed+"1,a,ann\n"))
	f.Fuzz(checkSound)
}
