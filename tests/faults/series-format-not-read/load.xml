<?xml version="1.0"?>
<Document><Point>40</Point></Document>
