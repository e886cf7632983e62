package main

import (
	"fmt"
	"strings"
	"testing"
)

func TestProgressIsShownForEachTenth(t *testing.T) {
	var stream, shown strings.Builder
	for _, done := range []int{10, 20, 150, 990} {
		fmt.Fprintf(&stream, "event: progress\ndata: {\"stage\":\"instances\",\"done\":%d,\"total\":1000}\n\n", done)
	}
	lines := progressLines{to: &shown}
	if _, err := readUploadEvents(strings.NewReader(stream.String()), lines.show); err == nil || !strings.Contains(err.Error(), "broke off") {
		t.Errorf("a stream with no answer gives %v", err)
	}
	if got := shown.String(); strings.Count(got, "\n") != 3 || !strings.Contains(got, "running instances: 150 of 1000") {
		t.Errorf("shown: %s", got)
	}
	stream.WriteString("event: result\ndata: {\"version\":\"v\",\"impact\":{\"stranded\":2}}\n\n")
	if answer, err := readUploadEvents(strings.NewReader(stream.String()), lines.show); err != nil || answer.Impact.Stranded != 2 {
		t.Errorf("the answer is %+v, %v", answer, err)
	}
}
