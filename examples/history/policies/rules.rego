package policy

# Voting.
allow if {
	input.action.name == "vote"
	input.resource.type == "election"
	input.history.registrations.count > 0
}

deny contains "each voter has one vote" if {
	input.action.name == "vote"
	input.history.votes.count > 0
}

# Payments.
allow if {
	input.resource.type == "payment"
	"accountant" in input.subject.roles
}

deny contains "nobody approves their own payment" if {
	input.action.name == "approve"
	input.history.orders.count > 0
}

deny contains "an approval must state its amount" if {
	input.action.name == "approve"
	not states_amount
}

states_amount if input.action.properties.amount >= 0

deny contains "this would pass the limit of 50000 in 30 days" if {
	input.action.name == "approve"
	input.history.approvals.sum + input.action.properties.amount > 50000
}

deny contains "three of your payments are not settled yet" if {
	input.action.name == "order"
	input.history.unsettled.count >= 3
}

# Patients.
allow if {
	input.action.name == "read"
	input.resource.type == "patient"
	"doctor" in input.subject.roles
	input.history.treatments.count > 0
}

# Downloads.
allow if {
	input.action.name == "download"
	"customer" in input.subject.roles
	input.action.properties.megabytes >= 0
	input.history.downloads.sum + input.action.properties.megabytes <= 1000
}

# Roles that events give and take.
allow if {
	input.resource.type == "analysis"
	"gold" in input.subject.roles
}

allow if {
	input.resource.type == "settings"
	"administrator" in input.subject.roles
}
