package workflow

// Status is a state in the life cycle of an instance or a task.
type Status string

// An instance is running, suspended, completed or cancelled; until it starts, its status is empty.
// A task is open, claimed, completed or cancelled.
const (
	Running   Status = "running"
	Suspended Status = "suspended"
	Open      Status = "open"
	Claimed   Status = "claimed"
	Completed Status = "completed"
	Cancelled Status = "cancelled"
)

// Ended reports whether the status is final.
func (s Status) Ended() bool { return s == Completed || s == Cancelled }

// A Summary is an instance in a list.
type Summary struct {
	ID      string `json:"id"`
	Process string `json:"process"`
	Status  Status `json:"status"`
	// Active has the ids of its tasks that have not ended.
	Active []string `json:"active"`
}
