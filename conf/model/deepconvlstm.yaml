# The layers of Ordóñez and Roggen (2016), trained as the other networks are.
kind: deepconvlstm
flip: ${data.flip}
