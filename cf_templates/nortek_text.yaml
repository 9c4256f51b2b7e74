variables: {}
