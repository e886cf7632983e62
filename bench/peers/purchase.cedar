// Who may claim the task approve of ../project.
permit (principal in Role::"clerk", action == Action::"claim", resource)
when { resource.running && resource.open }
unless { resource.requesters.contains(principal) || resource.approvers.contains(principal) };
