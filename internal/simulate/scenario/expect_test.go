package scenario

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
)

func TestAPermitForSomeoneElseIsAMismatch(t *testing.T) {
	for _, c := range [][3]string{
		{"ann", "cleo", "want permit for ann\n+ got  permit for cleo"},
		{"ann", "", "got  permit in their own right"},
		{"", "ann", "want permit in their own right"},
	} {
		err := verdict{decision: "permit", principal: &c[0]}.compare("step", access.PermitFor(c[1]))
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q gives %v", c, err)
		}
	}
}
