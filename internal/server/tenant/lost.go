package tenant

import (
	"fmt"
	"strings"

	"github.com/forecheck/forecheck/internal/store"
)

// DescribeLost tells an operator of a change to the registry that a restore has undone.
func DescribeLost(c store.LostChange) string {
	kind, key, _ := strings.Cut(c.Lost.ID, "/")
	existed := c.Restored != nil && !c.Restored.Deleted
	record := c.Lost
	if existed {
		record = c.Restored
	}
	name := fmt.Sprintf("the tenant %q", key)
	switch properties := record.Entry.Properties; {
	case kind == deletedKind:
		return "the deleted tenant with the id " + key + " was being erased"
	case record.Deleted:
		return "a " + kind + " was created and removed again"
	case kind == tokenKind:
		name = fmt.Sprintf("the token %q of the tenant %q", properties["name"], properties["tenant"])
	}
	switch {
	case c.Lost.Deleted:
		return name + " was removed, and now works again"
	case existed:
		return name + " was changed"
	}
	return name + " was created, and is now gone"
}
