package policy

deny contains "ben is on leave" if input.subject.id == "ben"
