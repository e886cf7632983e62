package eventlog

import (
	"errors"
	"io"
	"strings"
)

// accessNames are the usual column names of an access log, whose resource is read as the case.
var accessNames = [roles][][]string{
	caseRole:     {{"resource"}, {"resourceid", "resourcename", "object", "target", "url", "path", "eventcontext"}},
	activityRole: {{"action"}, {"actionname", "operation", "verb", "method", "eventname"}},
	subjectRole:  {{"subject"}, {"subjectid", "user", "userid", "username", "principal", "actor", "userfullname"}},
	timeRole:     usualNames[timeRole],
}

var accessWords = strings.NewReplacer(
	"--case-column", "--resource-column", "the case ", "the resource ", "no case", "no resource", "its case", "its resource", "split it by case", "split it", "split the log by case", "split the log",
	"--activity-column", "--action-column", "the activity ", "the action ", "no activity", "no action", "its activity", "its action",
	"such as org:resource", "named subject", "the step ", "the request ", "no step ", "no request ",
)

// ReadAccess reads an access log: CSV with a time, a subject, an action and a resource. Its cases are the resources,
// and its activities the actions. It also takes an XES log.
func ReadAccess(r io.Reader, opts Options) (*Log, error) {
	opts.usual = &accessNames
	log, err := Read(r, opts)
	if err != nil {
		return nil, errors.New(accessWords.Replace(err.Error()))
	}
	if log.Steps[0].Time == 0 && log.Steps[len(log.Steps)-1].Time == 0 {
		return nil, errors.New("the log has no times, so it has no sessions; name the time column with --time-column")
	}
	return log, nil
}
