from sweep._outputs.output import Output
OUTPUT = Output(lambda job: [], lambda batch: {})
