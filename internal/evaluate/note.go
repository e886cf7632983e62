package evaluate

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// maxNotes bounds the obligations, and the advice, on one decision.
const maxNotes = 100

// readNote reads an item of obligations or of advice, which may be just its id.
func readNote(name string, value any) (_ *decide.Note, err error) {
	note := &decide.Note{Advice: name == "advice"}
	fields, isObject := value.(document)
	if !isObject {
		fields = document{"id": value}
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var ok bool
		value := fields[key]
		switch key {
		case "id":
			note.ID, ok = value.(string)
		case "on":
			note.OnDeny = value == "deny"
			ok = note.OnDeny || value == "permit"
		case "properties":
			note.Properties, ok = value.(document)
			if ok {
				note.Properties, err = note.Properties.Clone()
			}
		default:
			return note, fmt.Errorf("an item of %s has the key %.80q%s", name, key, suggest.Choices(key, []string{"id", "on", "properties"}))
		}
		if !ok || err != nil {
			return note, fmt.Errorf(`an item of %s has a bad %s; write {"id": "text", "on": "permit" or "deny", "properties": {…}}`, name, key)
		}
	}
	if len(note.Properties) == 0 {
		note.Properties = nil
	}
	if err := wellformed.ID("the id of an item of "+name, note.ID); err != nil {
		return note, errors.New(err.Error()) // it is the rule's fault, not the caller's
	}
	return note, nil
}
