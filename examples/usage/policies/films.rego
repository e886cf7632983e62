package policy

allow if {
	input.action.name == "play"
	"subscriber" in input.subject.roles
}

deny contains "two films are playing already" if {
	input.action.name == "play"
	input.history.playing.count >= 2
}

deny contains "four hours a day are enough" if {
	input.action.name == "play"
	input.history.played.sum >= 14400
}
